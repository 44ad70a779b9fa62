"""Landing sites: whether a spot will do as one, and the rally points that they become."""

from collections.abc import Iterator, Sequence

from voxel_risk_planner.errors import PlanningError
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.operations.courses.surfaces import Surface, doubt_of, surface_under
from voxel_risk_planner.operations.pads import require_open, require_room, top_above
from voxel_risk_planner.planning.endpoints.diagnosis import unusable
from voxel_risk_planner.planning.search.airspace import Airspace

_FEW = 7  # Older releases of PX4 have only eight records for rally points.


def landing_site(airspace: Airspace, point: Floats, number: int) -> Surface:
    """Return the surface beneath a point. Refuse it if `--land` would refuse a goal there."""
    pad, name = surface_under(airspace.risk_map, point), f'Landing site {number}'
    try:
        for spot in point, pad.top:
            if airspace.grid.contains(spot):
                require_room(airspace, spot, is_start=False, is_pad=False)
            if not airspace.free_voxel_at(spot):
                raise unusable(airspace, spot, 'goal', 'Move it to open ground or a roof.')
        require_open(airspace, pad.top, top_above(airspace, pad.top, is_pad=True), is_start=False)
    except PlanningError as error:
        rest = str(error).removeprefix('The goal')
        raise PlanningError(error.code, name + ': ' * (rest == str(error)) + rest) from error
    return pad


def site_notes(airspace: Airspace, sites: Sequence[Surface]) -> Iterator[str]:
    if len(sites) > _FEW:
        yield f'An autopilot may refuse more than {_FEW} rally points. See that yours takes all.'
    for number, site in enumerate(sites, 1):
        name = f'Landing site {number} {show_place(site.floor[:2])}'
        if doubt := doubt_of(airspace.risk_map, site, airspace.config.clearance):
            yield f'{name} {doubt}'
        if site.is_guessed:
            yield f'{name} is on {site}. The real one may be higher than a return allows for.'


def rally_points(
    earth: Georeference, home: Floats, sites: Sequence[Surface]
) -> tuple[tuple[float, ...], ...]:
    """Return each site's latitude, longitude, and the metres that its surface is above home.

    PX4 takes that altitude for the ground's, and adds its return altitude. ArduCopter flies at it
    only if its return altitude is lower. So the return altitude alone decides on both, whereas a
    height to fly at would send PX4 twice as high, and begin its landing in the air.
    """
    return tuple(
        (*earth.to_earth(site.floor)[0, :2].tolist(), float(site.floor[2] - home[2]))
        for site in sites
    )
