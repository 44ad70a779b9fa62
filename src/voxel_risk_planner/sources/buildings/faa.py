"""What the FAA's Digital Obstacle File means without saying so."""

from collections.abc import Mapping
from typing import Any

from voxel_risk_planner.sources.quantities import FOOT

_OWN_FIELDS = frozenset(('oas', 'oasnumber', 'faastudy'))
# Feet, by accuracy code: FAA Order 8260.19, Appendix C. For an unknown accuracy the FAA takes 4D.
_ACROSS = {
    '1': 20,
    '2': 50,
    '3': 100,
    '4': 250,
    '5': 500,
    '6': 1000,
    '7': 3038,
    '8': 6076,
    '9': 250,
}
_UP = {'A': 3, 'B': 10, 'C': 20, 'D': 50, 'E': 125, 'F': 250, 'G': 500, 'H': 1000, 'I': 50}


def is_listed(tags: Mapping[str, Any]) -> bool:
    """Whether it is a record of that file, whose heights are in feet."""
    if 'agl' in tags and 'amsl' in tags and ('typecode' in tags or 'latdec' in tags):
        return True
    return ('agl' in tags or 'amsl' in tags) and not _OWN_FIELDS.isdisjoint(tags)


def tolerances(tags: Mapping[str, Any]) -> tuple[float, float]:
    """Return the metres by which a record's position and its height may be wrong."""
    if not is_listed(tags):
        return 0.0, 0.0
    codes = ''.join(str(tags.get(name, '')) for name in ('accuracy', 'horizontal', 'vertical'))
    across, up = (max((feet.get(code, 0) for code in codes), default=0) for feet in (_ACROSS, _UP))
    return across * FOOT, up * FOOT
