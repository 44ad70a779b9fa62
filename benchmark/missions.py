"""Plans seeded missions over three real places, and has mission_audit.py judge each file."""

import argparse
import contextlib
import io
import json
import logging
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mission_audit import Sources, audit
from voxel_risk_planner import build_map, save_map
from voxel_risk_planner.cli.main import main

PLACES = 'Zurich', 'Davos', 'Manhattan'
_ENDINGS = [], ['--land'], ['--return'], ['--land', '--return']
_BANDS = {  # min_height and max_height
    'Zurich': [(None, None), (None, 120), (30, 120), (40, 80), (20, None)],
    'Davos': [(None, None), (None, 120), (30, 120), (50, 120), (20, None)],
    'Manhattan': [(None, None), (None, 120), (30, 120), (60, 250), (20, None)],
}
_CLEARANCES = {'Zurich': (0, 2, 3, 5), 'Davos': (0, 5, 10, 15), 'Manhattan': (0, 2, 3, 5)}


def recipe_of(place: str, data: Path) -> dict:
    def area(lat: float, lon: float, size: list[int], altitude: list[int]) -> dict:
        return {'center': {'lat': lat, 'lon': lon}, 'size': size, 'altitude': altitude}

    return {
        'Zurich': {
            'area': area(47.3761, 8.5365, [1400, 800], [400, 560]),
            'voxel_size': 4,
            'terrain': {'file': data / 'terrain/zurich_dtm_0p5m_lv95.tif', 'missing': 409},
            'buildings': {'file': data / 'buildings/zurich_overture_buildings.geojson'},
            'zones': {'file': data / 'zones/zurich_ed318_subset.json'},
        },
        'Davos': {
            'area': area(46.815, 9.835, [1600, 1600], [1520, 2420]),
            'voxel_size': 10,
            'time': '2020-01-18T02:00Z',
            'terrain': {'file': data / 'terrain/davosdorf_dem.tif'},
            'wind': {'file': data / 'weather/era5_pl_davos_202001.nc', 'variables': ['u', 'v']},
        },
        'Manhattan': {
            'area': area(40.7576, -73.9850, [560, 640], [0, 400]),
            'voxel_size': 4,
            'buildings': {'file': data / 'buildings/osm_manhattan_tile232.json'},
        },
    }[place]


@dataclass
class Outcome:
    """A trip is refused, or has a mission, which should have no faults."""

    command: str
    refusal: str = ''
    faults: list[str] = field(default_factory=list)
    errors: dict[str, float] = field(default_factory=dict)  # Of the printed figures, and the pads.


class Place:
    """A map, and beside it the files that it was built from."""

    def __init__(self, name: str, data: Path, folder: Path) -> None:
        self.name, self._folder, self._recipe = name, folder, recipe_of(name, data)
        self._map, self._sources = folder / f'{name}.nc', Sources(self._recipe)
        save_map(build_map(self._recipe), self._map)

    def trip(self, seed: int) -> Outcome:
        """Its ends lie anywhere, so some are in a zone, against a wall, or above the ceiling."""
        rng = np.random.default_rng([PLACES.index(self.name), seed])
        half = np.divide(self._recipe['area']['size'], 2) - 20
        spots, limits = rng.uniform(-half, half, (2, 2)), self._limits(rng)
        vehicle = [f'--{name.replace("_", "-")}={value}' for name, value in limits.items()]
        words = ['plan', str(self._map), '--geo', *vehicle, *_ENDINGS[rng.integers(4)]]
        for flag, spot in zip(('--start', '--goal'), spots, strict=True):
            lon, lat = self._sources.project(*spot, inverse=True)
            level = rng.choice(['ground', 'ground', 'ground', '10agl', '30agl', '60agl'])
            words += [flag, f'{lat:.8f},', f'{lon:.8f}', str(level)]
        words += ['--altitudes', datum := str(rng.choice(['sea', 'home']))]
        # An operator knows the altitude of their own roof.
        pad = self._sources.surface(spots[0])
        if datum == 'home' and pad > self._sources.ground(spots[:1])[0]:
            words += [f'--home-altitude={pad:.2f}']
        files = [self._folder / f'trip.{kind}' for kind in ('plan', 'kml', 'csv')]
        outs = ['--json', *(f'--out={file}' for file in files)]
        status, said = _command(words + outs)
        if 'Home is on ground of guessed height' in said:
            words += [f'--home-altitude={pad:.2f}']
            status, said = _command(words + outs)
        outcome = Outcome(' '.join(words))
        if status:
            outcome.refusal = said.strip()
            return outcome
        printed, found = json.loads(said)['metrics'], audit(files[0], self._sources, limits, spots)
        # The least height is printed without the take-off if the trip neither begins nor ends low.
        lowest = np.array([found.lowest, found.lowest_after_take_off])
        outcome.errors = {
            'height': max(
                np.abs(printed['min_height'] - lowest).min(),
                abs(printed['max_height'] - found.highest),
            ),
            'length': abs(printed['mission_length'] - found.length),
            'time': 100 * abs(printed['mission_time'] / found.seconds - 1),
            'pad': found.pad_error,
        }
        allowed = {'height': 1, 'length': 1, 'time': 5, 'pad': 1}
        outcome.faults += sorted(found.broken)
        outcome.faults += [f'printed {n}' for n in allowed if outcome.errors[n] > allowed[n]]
        for file in files:
            status, said = _command(['check', str(self._map), str(file), *vehicle])
            if status:
                outcome.faults.append(f'check {file.suffix}: {said.splitlines()[0]}')
        return outcome

    def _limits(self, rng: np.random.Generator) -> dict[str, float]:
        lowest, highest = _BANDS[self.name][rng.integers(5)]
        limits = {
            'min_height': lowest,
            'max_height': highest,
            'clearance': rng.choice(_CLEARANCES[self.name]),
            'max_speed': rng.choice([5, 8, 12]),
            'max_airspeed': rng.choice([9, 12, 15]) if 'wind' in self._recipe else None,
        }
        return {name: float(value) for name, value in limits.items() if value is not None}


def _command(words: list[str]) -> tuple[int, str]:
    """Its exit status, and what it printed or else why it refused."""
    printed, errors = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(errors):
        return main(words), printed.getvalue() or errors.getvalue()


def _cause(refusal: str) -> str:
    """The message without its figures."""
    return re.sub(r'\(lat .*?\)|-?\d[\d.]*', '_', refusal)[:130]


def run(out: Path, data: Path, places: list[str], count: int, first: int) -> None:
    logging.disable(logging.WARNING)
    for name in places:
        place, outcomes = Place(name, data, out), []
        for seed in range(first, first + 10 * count):
            if sum(not each.refusal for each in outcomes) == count:
                break
            outcomes.append(outcome := place.trip(seed))
            with (out / 'missions.jsonl').open('a') as log:
                print(json.dumps({'place': name, 'seed': seed} | vars(outcome)), file=log)
            if outcome.faults:
                print(f'{name} {seed}: {outcome.faults}', flush=True)
        flown = [each for each in outcomes if not each.refusal]
        faulty = sum(bool(each.faults) for each in flown)
        print(f'{name}: {len(flown)} missions of {len(outcomes)} trips, {faulty} with a fault')
        for figure, unit in ('height', 'm'), ('length', 'm'), ('time', '%'), ('pad', 'm'):
            errors = [each.errors[figure] for each in flown] or [0]
            print(f'  {figure}: off by {np.median(errors):.2f}, at most {max(errors):.2f} {unit}')
        causes = Counter(_cause(each.refusal) for each in outcomes if each.refusal)
        for cause, times in causes.most_common():
            print(f'  {times} refused: {cause}', flush=True)


if __name__ == '__main__':
    from timing import DATA

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--place', action='append', choices=PLACES, help='default: all three')
    parser.add_argument('--missions', type=int, default=200, help='how many over each place')
    parser.add_argument('--first', type=int, default=0, help='the seed of the first')
    parser.add_argument('--out', type=Path, default=Path('out'), help='for the maps and the log')
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    run(given.out, DATA, given.place or PLACES, given.missions, given.first)
