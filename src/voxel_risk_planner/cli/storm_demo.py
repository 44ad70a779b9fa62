"""The demo's last part: a storm crosses the city, and the vehicle waits it out."""

from pathlib import Path

from voxel_risk_planner.clock import show_time
from voxel_risk_planner.forecast.forecast import still_part, timeline_of
from voxel_risk_planner.formats.netcdf import save_map
from voxel_risk_planner.operations.departures import compare_departures
from voxel_risk_planner.pictures.content.itinerary import Itinerary
from voxel_risk_planner.plan import Goal, Plan
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.search.airspace import Airspace
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.router import Router
from voxel_risk_planner.simulation.city import vertiport
from voxel_risk_planner.simulation.storm import storm_over
from voxel_risk_planner.spacetime.departure import Departure

_CONFIG = PlannerConfig(time_margin=30, time_weight=0.02)


def wait_out_a_storm(city: RiskMap, out: Path, *, with_page: bool) -> None:
    forecast, token = storm_over(city), start_clock(None, 0)
    save_map(forecast, out / 'storm.nc')
    router = Router(Airspace(still_part(forecast), _CONFIG, token), timeline_of(forecast))
    first, last = forecast.times[[0, -1]].tolist()
    at_once, best = (
        router.plan(
            vertiport('A'), Goal(vertiport('B')[None]), token, departure=Departure(first, t)
        )
        for t in (first, last)
    )
    lines = [
        f'From {show_time(first)} a storm crosses the city, and a vehicle must fly across it too.'
    ]
    lines += [_told('Leaving at once', at_once), _told('Free to wait', best)]
    print('', *lines, sep='\n')
    if with_page:
        from voxel_risk_planner.pictures.web.page import write_page

        assert best.trajectory
        page, itinerary = out / 'storm.html', Itinerary.of_route(best.trajectory, _CONFIG)
        notes, departures = list(map(str, best.waits)), compare_departures(router, best)
        write_page(
            page, forecast, 'Waiting out a storm', '\n'.join(lines), itinerary, notes, departures
        )
        print(f'Open {page} and press Play, to see it wait out the storm.')


def _told(name: str, plan: Plan) -> str:
    trajectory = plan.trajectory
    assert trajectory
    assert trajectory.departure is not None
    return (
        f'{name + ":":<17}leaves at {show_time(trajectory.departure)}, is in the air for '
        f'{trajectory.flight_time / 60:.0f} min, total risk {plan.route.metrics.total_risk:.0f}'
    )
