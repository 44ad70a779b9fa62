"""This build against that of another commit, on one thread and on each instruction set.

Check that commit out in a folder of its own, and run `python setup.py build_ext --inplace` there.
"""

import argparse
import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from timing import heading, ms, row
from voxel_risk_planner.planning import _kernel

_ROUNDS = 41
_WORKS = {
    'The field of the 1M city': "Planner(town, config).wavefront(vertiport('C'))",
    'A new start on that field': 'kept.plan(next(points), goal)',
    'A route between random points': 'anew.plan(next(points), next(points))',
    'A planner on 1M voxels of specks, with a clearance of 2': 'Planner(specks, wary)',
}
# Each build runs in a process of its own, which times each line that it reads.
_WORKER = """
import sys, time, numpy as np
from voxel_risk_planner import Planner, PlannerConfig, RiskMap
from voxel_risk_planner.simulation.city import city, vertiport
town, specks = city(), RiskMap(np.random.default_rng(0).random((100, 100, 100)) < 0.2)
config, wary = PlannerConfig(threads=1), PlannerConfig(threads=1, clearance=2)
kept, anew, goal = Planner(town, config), Planner(town, config), vertiport('C')
field = kept.wavefront(goal)
reached = np.argwhere(field.distance < np.inf)
points = iter(town.grid.centre_of(np.random.default_rng(0).permutation(reached)[:999]))
for line in sys.stdin:
    work, began = compile(line, '', 'eval'), time.thread_time()
    eval(work)
    print(time.thread_time() - began, flush=True)
"""


@contextlib.contextmanager
def _stopwatch(checkout: Path, instruction_set: str) -> Iterator[Callable[[str], float]]:
    """Yield a function that returns the seconds which an expression takes in this build."""
    settings = {'PYTHONPATH': str(checkout / 'src'), 'VOXEL_RISK_PLANNER_SIMD': instruction_set}
    command, pipe = [sys.executable, '-c', _WORKER], subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, text=True, env=os.environ | settings
    ) as worker:

        def seconds(work: str) -> float:
            assert worker.stdout
            print(work, file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        yield seconds


def run(other: Path) -> None:
    heading('Medians of CPU time', 'Work', 'Instruction set', 'The other', 'This', 'ratio')
    for name in _kernel.instruction_sets():
        with _stopwatch(other, name) as theirs, _stopwatch(Path(__file__).parents[1], name) as ours:
            for title, work in _WORKS.items():
                old, new = np.median([(theirs(work), ours(work)) for _ in range(_ROUNDS)], axis=0)
                row([title, name, ms(old), ms(new), f'{old / new:.2f}×'])


if __name__ == '__main__':
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('checkout', type=Path, help='the folder of the other build')
    checkout = parser.parse_args().checkout
    if not any(checkout.glob('src/voxel_risk_planner/planning/_kernel*.so')):
        parser.error(f'{checkout} holds no built kernel')
    run(checkout)
