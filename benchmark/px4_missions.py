"""PX4's simulator gets the files that `plan` writes, with their fences and rally points.

MAVSDK reads and uploads them. PX4 must give them back and call them feasible, and a few are flown.
px4_rig.py says what this needs. The exit status is 1 if anything fails.
"""

import argparse
import contextlib
import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import mavsdk
import numpy as np
import shapely
from mavsdk.plugins.mission_raw import MissionItem, MissionRaw

from missions import PLACES, recipe_of
from px4_flights import EARTH
from px4_rig import Pilot, console, insist, latest, px4, why_not
from timing import DATA, heading, row
from tower import distances_from, least_clearance
from voxel_risk_planner import RiskMap, build_map, save_map
from voxel_risk_planner.grid import Floats

_ENDINGS = '', '--land', '--return', '--land --return'
_CLEARANCE, _ROOM = 4, 5  # Metres from obstacles, and from the fence.
_STRAY = 2  # Metres by which PX4 may leave a leg, as the manual says.
_SITES = np.array([[150.0, 110, 0], [225, -25, 12], [330, 90, 0]])  # The second is on a roof.
_TRIP = (
    f'--start 10 0 ground --goal 290 20 6agl --clearance {_CLEARANCE} --max-height 20 '
    f'--max-speed 8 --fence {_ROOM} --home-altitude {EARTH.altitude} '
    + ' '.join(f'--landing-site {x} {y}' for x, y, _ in _SITES)
)
_FLIGHTS = '--land', '--return', '--land --return', '--land --return --altitudes home'
_RETURNS = (50, 0), (130, 0), (225, 0), (275, 1), (60, 1)  # From which x, after how many landings.
_SPEED = 6  # Times real time.


def yard() -> RiskMap:
    """Three walls of 36 m, which a route must go around and a return over, and a low house."""
    risk = np.zeros((180, 110, 46), np.float32)
    risk[:, :, 0] = 1
    risk[28:32, :62, :19] = risk[56:60, 35:, :19] = risk[92:96, :70, :19] = 1
    risk[106:119, 21:34, :7] = 1
    return RiskMap(risk, 2, (0, -80, -2), georeference=EARTH)


@dataclass
class Trip:
    """A .plan in a folder of its own, and what `plan` said of it."""

    folder: Path
    report: dict

    @classmethod
    def planned(cls, map_file: Path, words: str) -> 'Trip | None':
        folder = Path(tempfile.mkdtemp(dir=map_file.parent))
        command = [sys.executable, '-m', 'voxel_risk_planner', 'plan', map_file, *words.split()]
        done = subprocess.run(
            [*command, '--json', '--out', folder / 'trip.plan'], capture_output=True, check=False
        )
        assert b'Traceback' not in done.stderr, done.stderr.decode()
        return None if done.returncode else cls(folder, json.loads(done.stdout))

    @property
    def document(self) -> dict:
        return json.loads((self.folder / 'trip.plan').read_text())

    @property
    def items(self) -> list[dict]:
        return self.document['mission']['items']

    @property
    def home(self) -> Floats:
        return np.array(self.document['mission']['plannedHomePosition'])

    @property
    def line(self) -> Floats:
        """From home through each item's place, in the yard. Home is on its ground."""
        places = [
            np.add(item['params'][4:], (0, 0, self.home[2] * (item['frame'] == 3)))
            for item in self.items
            if item['frame'] != 2
        ]
        return EARTH.to_map([self.home, *places])

    @property
    def pads(self) -> Floats:
        """Home, and the place of each landing."""
        return self.line[self.line[:, 2] < 0.1]

    def room(self, track: Floats) -> float:
        """The least metres inside the fence. Outside it they are 0."""
        vertices = np.array(self.document['geoFence']['polygons'][0]['polygon'])
        area = shapely.Polygon(EARTH.to_map(np.c_[vertices, 0 * vertices[:, 0]])[:, :2])
        flown = shapely.LineString(track[:, :2])
        return area.exterior.distance(flown) * area.contains(flown)


@contextlib.contextmanager
def loaded(trip: Trip) -> Iterator[Pilot]:
    """PX4 stands at the trip's home, and has given back all that was uploaded."""
    settings = mavsdk.Configuration.create_with_component_type(mavsdk.ComponentType.GROUND_STATION)
    with px4(trip.folder, trip.home, _SPEED) as pilot, mavsdk.Mavsdk(settings) as station:
        station.add_any_connection('udpin://127.0.0.1:14540')
        pilot.settle()
        raw = MissionRaw(station.first_autopilot(30))
        read = raw.import_qgroundcontrol_mission(str(trip.folder / 'trip.plan'))
        for items, upload, download in (
            (read.geofence_items, raw.upload_geofence, raw.download_geofence),
            (read.rally_items, raw.upload_rally_points, raw.download_rallypoints),
            (read.mission_items, raw.upload_mission, raw.download_mission),
        ):
            if items:
                upload(items)
                time.sleep(0.3)  # PX4's links share their counts, and each must hear of it first.
                sent, back = _essence(items), _essence(download())
                assert sent.shape == back.shape, f'{download.__name__}: {len(back)} of {len(sent)}'
                assert np.abs(sent - back).max() <= 1, f'{sent} came back as {back}'
        yield pilot


def _essence(items: list[MissionItem]) -> Floats:
    """Places are in MAVLink's 1e-7 degrees, and the rest in hundredths."""

    def rest(item: MissionItem) -> tuple[float, ...]:
        frame = {5: 0, 6: 3}.get(item.frame, item.frame)  # Each has a twin for integers.
        return item.command, frame, item.z, item.param1, item.param2

    return np.array([(each.x, each.y, *(100 * value for value in rest(each))) for each in items])


def objection(trip: Trip) -> str:
    """Why PX4 will not fly the mission that it holds, once it has judged that with the fence."""

    def is_judged() -> bool:
        held, result = latest('mission'), latest('mission_result')
        return all(held[key] == result.get(key) != '0' for key in ('mission_id', 'geofence_id'))

    insist(is_judged)
    time.sleep(0.5)
    signs = 'rejected', 'Geofence invalid', 'Geofence violation'
    log = (trip.folder / 'px4.log').read_text().splitlines()
    said = [line.rpartition(']')[2].strip() for line in log if any(map(line.__contains__, signs))]
    return next(iter(said), '' if latest('mission_result')['valid'] == 'True' else 'not valid')


def offer(name: str, trip: Trip, refusal: str = '') -> list[str]:
    """Return the faults. With a `refusal`, PX4 is meant to say that."""
    with loaded(trip):
        said = objection(trip)
    counts = len(trip.items), len(trip.report['fence']), len(trip.document['rallyPoints']['points'])
    row([name, *counts, said or 'feasible'])
    return [] if (refusal in said if refusal else not said) else [f'{name}: {said or "feasible"}']


def random_trips(map_file: Path, size: Floats, corner: Floats, count: int) -> Iterator[tuple]:
    """Each ending in turn, with up to seven sites. Those that `plan` refuses are passed over."""
    rng = np.random.default_rng(0)
    for number in range(count):
        flags = f'{_ENDINGS[number % 4]} --altitudes {("sea", "home")[number // 4 % 2]}'.strip()
        flags += f' --fence {rng.choice([3, 10, 30])}'
        for tries in range(60):
            spots = corner + size * rng.uniform(0.05, 0.95, (2 + rng.integers(8 - tries // 10), 2))
            names = '--start', '--goal', *['--landing-site'] * 7
            words = [f'{n} {x:.0f} {y:.0f} ground' for n, (x, y) in zip(names, spots, strict=False)]
            if trip := Trip.planned(map_file, f'{" ".join(words)} {flags} --clearance 3'):
                yield f'{map_file.stem} `{flags}`', trip
                break
        else:
            raise RuntimeError(f'`plan` refuses every trip with {flags} on {map_file}.')


def with_a_waypoint_outside(trip: Trip) -> Trip:
    """A control. If PX4 took this too, it would not have looked at the fence."""
    document = trip.document
    document['mission']['items'][-1]['params'][4] += 0.01
    (trip.folder / 'trip.plan').write_text(json.dumps(document))
    return trip


def fly(name: str, trip: Trip) -> list[str]:
    with loaded(trip) as pilot:
        if said := objection(trip):
            return [f'{name}: {said}']
        pilot.start_mission()
        last = len(trip.items) - 1
        insist(lambda: pilot.reached == last or not (pilot.is_armed and pilot.is_in('mission')))
        truth, is_whole = np.array(pilot.truth), pilot.reached == last
    track = EARTH.to_map(truth[:, 2:5])
    landings = np.count_nonzero(np.diff(_is_aloft(track).astype(int)) < 0)
    seconds = truth[-1, 1] - truth[(track[:, 2] > 0.05).argmax(), 1]
    said = trip.report['metrics']['mission_time']
    faults = {
        'it was broken off': not is_whole,
        f'it landed {landings} times': landings
        != sum(each['command'] == 21 for each in trip.items),
    }
    fastest = ' and '.join(f'{part.max():.1f}' for part in np.array_split(truth[:, 5], 2))
    note = (
        f'Landings: {landings}. Its halves at up to {fastest} m/s. It took {seconds:.0f} s, and '
        f'`plan` said {said:.0f}.'
    )
    return _judged(name, trip, track, distances_from(trip.line, track).max(), faults, note)


def _is_aloft(track: Floats) -> Floats:
    """From 2 m up, until it is on the ground again."""
    is_clear = (track[:, 2] > 2) | (track[:, 2] < 0.1)
    return track[np.maximum.accumulate(is_clear * np.arange(len(track))), 2] > 2


def returned(trip: Trip, east: float, landings: int, modes: tuple[str, ...]) -> Floats:
    """The track from where the mission passes x = `east`, and the pilot asks for the modes."""

    def is_there() -> bool:
        landed = sum(item['command'] == 21 for item in trip.items[: pilot.reached + 1])
        return landed == landings and abs(EARTH.to_map(pilot.truth[-1][2:5])[0, 0] - east) < 3

    with loaded(trip) as pilot:
        console('param', 'set', 'RTL_RETURN_ALT', trip.report['return_altitudes'][0][0])
        console('param', 'set', 'RTL_CONE_ANG', 0)
        pilot.start_mission()
        insist(is_there)
        first = len(pilot.truth)
        for mode in modes:
            insist(partial(pilot.is_in, mode), partial(pilot.ask_for, mode))
        insist(lambda: not pilot.is_armed)
        return EARTH.to_map(np.array(pilot.truth)[first:, 2:5])


def fly_a_return(trip: Trip, east: float, landings: int) -> list[str]:
    """At the least altitude that `plan` calls clear. On the way back it must hold first."""
    track = returned(trip, east, landings, ('hold',) * landings + ('return',))
    pads = np.vstack([trip.pads[landings], _SITES])
    nearest = np.linalg.norm((pads - track[0])[:, :2], axis=1).argmin()
    pad, top = pads[nearest], track[:, 2].max()
    level, missed = (
        pad[2] + trip.report['return_altitudes'][0][0],
        math.dist(track[-1, :2], pad[:2]),
    )
    # Seen from above, it brakes along its leg, and flies straight on from where it has climbed.
    flat, start = (1, 1, 0), track[(track[:, 2] > level - _STRAY).argmax()]
    lines = trip.line, np.array([start, pad])
    off = np.min([distances_from(line * flat, track * flat) for line in lines], axis=0).max()
    faults = {
        f'it landed {missed:.0f} m from the nearest pad': missed > _STRAY,
        f'it climbed to {top:.1f} m': abs(top - level) > _STRAY,
    }
    note = (
        f'It climbed to {top:.1f} m for {level:.0f}, and landed {missed:.1f} m from '
        f'{f"site {nearest}" if nearest else "its last take-off"}.'
    )
    name = f'Return from x = {east}' + ' on the way back, after a hold' * landings
    return _judged(name, trip, track, off, faults, note)


def fly_an_ignored_return(trip: Trip) -> list[str]:
    """PX4 takes all that follows the first landing for a landing pattern, as `plan` warns."""
    track = returned(trip, 250, 1, ('return',))
    missed = math.dist(track[-1], trip.line[-1])
    off, faults = distances_from(trip.line, track).max(), {'it left the mission': missed > _STRAY}
    note = f'It flew on, and landed {missed:.1f} m from the end of the mission.'
    return _judged('Return on the way back', trip, track, off, faults, note)


def _judged(
    name: str, trip: Trip, track: Floats, off: float, faults: dict[str, bool], note: str
) -> list[str]:
    """The clearance is not judged above a pad, since the simulator sinks through a roof."""
    np.save(trip.folder / 'track.npy', track)
    pads = np.vstack([_SITES, trip.pads])
    is_at_a_pad = np.linalg.norm(track[:, None, :2] - pads[:, :2], axis=2).min(axis=1) < _STRAY
    parts = np.split(track, np.flatnonzero(np.diff(is_at_a_pad)) + 1)[int(is_at_a_pad[0]) :: 2]
    clearance = min(least_clearance(yard(), part) for part in parts if len(part) > 30)
    room = trip.room(track)
    row([name, *(f'{each:.1f}' for each in (off, clearance, room)), note])
    faults |= {
        'it breached the fence': room == 0,
        'it came too near': clearance < _CLEARANCE - _STRAY,
    }
    return [f'{name}: {fault}' for fault, has_failed in faults.items() if has_failed]


def offer_all(yard_file: Path, count: int) -> list[str]:
    heading('Uploads', 'Trip', 'Items', 'Fence vertices', 'Rally points', 'PX4 says')
    control = with_a_waypoint_outside(Trip.planned(yard_file, _TRIP))
    faults = offer('Control: a waypoint outside the fence', control, 'Geofence violation')
    for place in 'yard', *PLACES:
        if place != 'yard' and not (DATA / 'terrain').is_dir():
            print(f'Skipped {place}: VOXEL_RISK_PLANNER_DATA does not name the public data.')
            continue
        risk_map = yard() if place == 'yard' else build_map(recipe_of(place, DATA))
        save_map(risk_map, file := yard_file.with_stem(place))
        corner = np.array(risk_map.grid.origin[:2])
        # The yard has no terrain, and so no known altitude of home.
        size, own = (
            risk_map.grid.far_corner[:2] - corner,
            min(count, 4) if place == 'yard' else count,
        )
        for name, trip in random_trips(file, size, corner, own):
            faults += offer(name, trip)
    return faults


def fly_all(yard_file: Path, parts: list[str]) -> list[str]:
    heading('Flights, in metres', 'Flight', 'Off its line', 'Clearance', 'In the fence', 'Notes')
    faults = []
    for flags in _FLIGHTS if 'flights' in parts else ():
        faults += fly(f'`{flags}`', Trip.planned(yard_file, f'{_TRIP} {flags}'))
    if 'returns' in parts:
        delivery = partial(Trip.planned, yard_file, f'{_TRIP} --land --return')
        for east, landings in _RETURNS:
            faults += fly_a_return(delivery(), east, landings)
        faults += fly_an_ignored_return(delivery())
    return faults


def main() -> int:
    parts = 'uploads', 'flights', 'returns'
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--parts', nargs='+', choices=parts, default=parts)
    parser.add_argument('--trips', type=int, default=8, help='uploads on each map')
    arguments = parser.parse_args()
    if reason := why_not():
        print(f'Skipped: {reason}.')
        return 0
    mavsdk.log_subscribe(lambda *_: True)  # It would print into the tables.
    save_map(yard(), file := Path(tempfile.mkdtemp(prefix='px4_missions_'), 'yard.nc'))
    print(f'Logs: {file.parent}')
    faults = offer_all(file, arguments.trips) if 'uploads' in arguments.parts else []
    faults += fly_all(file, arguments.parts)
    print('', *faults or ['No faults.'], sep='\n')
    return int(bool(faults))


if __name__ == '__main__':
    sys.exit(main())
