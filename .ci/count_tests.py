"""Fails if too few tests passed. A run in which everything is skipped has exit status 0."""

import argparse
import sys
from xml.etree import ElementTree


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('report', help="pytest's JUnit XML")
    parser.add_argument('least', type=int)
    arguments = parser.parse_args()
    cases = ElementTree.parse(arguments.report).iter('testcase')
    outcomes = [{child.tag for child in case} for case in cases]
    passed = sum(tags.isdisjoint({'skipped', 'failure', 'error'}) for tags in outcomes)
    print(f'{passed} tests passed. At least {arguments.least} must.')
    return 0 if passed >= arguments.least else 1


if __name__ == '__main__':
    sys.exit(main())
