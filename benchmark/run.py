"""Prints the tables of docs/performance.md. Name some parts to run only those."""

import argparse
import importlib
from pathlib import Path

PARTS = (
    'one_route',
    'moving_ai',
    'fields',
    'replanning',
    'repairs',
    'routes',
    'node',
    'scans',
    'pilots',
    'arm',
)

if __name__ == '__main__':
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('parts', nargs='*', metavar='PART', help=', '.join(PARTS))
    parser.add_argument('--out', type=Path, default=Path('out'), help='the folder for the plot')
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f'there is no part called {unknown.pop()}')
    arguments.out.mkdir(parents=True, exist_ok=True)
    for part in arguments.parts or PARTS:
        try:
            module = importlib.import_module(part)
        except ModuleNotFoundError as error:
            parser.error(f'{part} needs {error.name}: pip install -r benchmark/requirements.txt')
        module.run(arguments.out.resolve())
