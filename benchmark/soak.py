"""Mixed and bad messages to the real planner node over DDS. Exit status 1 on any fault.

soak_steps.py sends maps, forecasts, patches, overlays, scans, other aircraft, goals and poses. The
two audits then judge every line and status that came back. Memory is read on Linux.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from timing import heading, row

# isort: split
import soak_audit
import soak_audit_in_time
import soak_messages as messages
from soak_history import LINES
from soak_link import Link
from soak_steps import Soak
from voxel_risk_planner import PlanningError
from voxel_risk_planner.ros.client import Client
from voxel_risk_planner.ros.processes import isolate, node_process

_MOST_GROWTH = 2.0  # MB by which the last quarter may exceed every twelfth of the run before it.
_MUST_HAPPEN = (  # A run without one of these shows too little.
    'status: reached',
    'path: blocked by a change',
    'trajectory: on a forecast',
    'trajectory: among timed closures',
    'trajectory: among aircraft',
)


def _parameters(*, plain: bool) -> dict[str, object]:
    # Deeper queues, so that no line goes unseen and no receipt pushes out the map before it.
    queues = [f'{name}.publisher' for name in LINES]
    queues += [f'{name}.subscription' for name in ('risk_map', 'points', *messages.OVERLAYS)]
    parameters = {
        **{f'qos_overrides.{queue}.depth': 20 for queue in queues},
        **messages.SEPARATION,
        'overlays': messages.OVERLAYS,
        'max_traffic_age': messages.TRAFFIC_AGE,
    }
    sensor = {'scans': ['points'], 'scan_range': messages.SCAN_RANGE, 'max_scan_age': 0.0}
    return parameters if plain else {**parameters, **sensor, 'vehicle_name': 'soak'}


def _megabytes(process: int) -> list[float]:
    """All resident memory, and that which is neither a file's nor shared by DDS."""
    words = Path(f'/proc/{process}/status').read_text().split()
    return [int(words[words.index(name) + 1]) / 1024 for name in ('VmRSS:', 'RssAnon:')]


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--steps', type=int, default=10_000)
    parser.add_argument('--seed', type=int, default=0)
    parser.add_argument('--out', type=Path, default=Path('out'), help='the folder for the log')
    parser.add_argument(
        '--plain', action='store_true', help='run the node without a vehicle_name and a sensor'
    )
    parser.add_argument(
        '--withhold',
        action='store_true',
        help='keep the patches, overlays, scans and aircraft from the node: this must fail',
    )
    return parser.parse_args()


def main() -> int:
    arguments = _arguments()
    arguments.out.mkdir(parents=True, exist_ok=True)
    namespace, log, began = isolate(), arguments.out / 'soak.log', time.monotonic()
    own_topics = [w for t in ('diagnostics', 'traffic') for w in ('-r', f'/{t}:={namespace}/{t}')]
    kinds, counts, memory, faults, plain = Counter(), Counter(), [], [], arguments.plain
    with (
        tempfile.TemporaryDirectory() as folder,
        node_process(
            'planner_node', namespace, log, *own_topics, **_parameters(plain=plain)
        ) as node,
        Client(namespace) as client,
    ):
        link = Link(client, plain=plain)
        soak = Soak(link, arguments.seed, Path(folder), plain=plain, withhold=arguments.withhold)
        try:
            while kinds.total() < arguments.steps and node.poll() is None:
                memory.append(_megabytes(node.pid))
                kinds[soak.step()] += 1
            soak.finish()
        except PlanningError as error:
            faults.append(str(error))
    seconds = time.monotonic() - began

    faults += soak_audit.audit(link.history, counts)
    faults += soak_audit_in_time.audit(link.history, counts)
    expected = _MUST_HAPPEN if plain else (*_MUST_HAPPEN, 'path: blocked by a scan')
    twelfths = np.array_split(np.array(memory)[:, 0], 12)  # It rises and falls with the maps.
    growth = np.median(np.concatenate(twelfths[9:])) - max(map(np.median, twelfths[:9]))
    checks = {
        f'The node ended with status {node.returncode}.': node.returncode != 0,
        'The log has a traceback or INTERNAL_ERROR.': any(
            word in log.read_text() for word in ('Traceback', 'INTERNAL_ERROR')
        ),
        f'Memory grew by {growth:.1f} MB in the last quarter.': growth > _MOST_GROWTH,
        **{f'The run has no case of "{case}".': not counts[case] for case in expected},
        'Most steps had no route to audit.': soak.steps_with_a_route <= kinds.total() / 2,
    }
    faults += [text for text, failed in checks.items() if failed]
    for title, tally in (('Steps', kinds), ('Statuses', link.codes), ('Lines', counts)):
        heading(title, 'Kind', 'Count')
        for pair in sorted(tally.items()):
            row(pair)
    heading('Resident memory', 'From step', 'Median (MB)', 'Of which its own (MB)')
    for steps in np.array_split(np.arange(len(memory)), 10):
        row([steps[0], *(f'{mb:.1f}' for mb in np.median(np.array(memory)[steps], axis=0))])
    print(f'\n{soak.steps_with_a_route} steps began with a route.')
    print(f'{kinds.total()} steps in {seconds:.0f} s, with {len(faults)} faults. Log: {log}')
    print(*faults[:20], sep='\n')
    return int(bool(faults))


if __name__ == '__main__':
    sys.exit(main())
