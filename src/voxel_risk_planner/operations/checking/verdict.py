"""What `check` finds of a mission, and the words in which it is told."""

from dataclasses import dataclass

from voxel_risk_planner.grid import Floats
from voxel_risk_planner.notation import show_place
from voxel_risk_planner.operations.courses.course import Course


@dataclass(frozen=True, eq=False)
class Breach:
    """Some legs break a limit, worst at `place`. `text` gives the cause and the figure."""

    legs: range
    place: Floats
    text: str
    limit: str  # The option's name, or '' if it enters an obstacle or a zone.
    is_of_speed: bool = False  # Flown more slowly, the legs would do.

    @property
    def is_of_time(self) -> bool:
        return self.limit == 'max_flight_time'


@dataclass(frozen=True, eq=False)
class Verdict:
    """A mission is clear only if it has no `breaches`, and no part of it is in `doubts`."""

    course: Course
    breaches: list[Breach]
    doubts: list[str]
    notes: list[str]
    limits: dict[str, str]  # Those that were judged, by name, each with its value and unit.
    length: float
    seconds: float
    heights: tuple[float, float]  # The least and the greatest above the ground.
    cruise_heights: tuple[float, float]  # The same without take-offs and landings, or NaN.
    lowest_after_take_off: float

    @property
    def is_clear(self) -> bool:
        return not (self.breaches or self.doubts)

    @property
    def result(self) -> str:
        """The verdict in one line, with the limits that it rests on."""
        count, limits = len(self.course.legs), [' '.join(each) for each in self.limits.items()]
        broken = {leg for each in self.breaches if not each.is_of_time for leg in each.legs}
        faults = [f'{len(broken)} of {count} legs break a limit'] * bool(broken)
        faults += ['it takes too long' for each in self.breaches if each.is_of_time]
        if faults:
            judged = ', '.join(['obstacles', 'zones', *limits])
            return f'NOT CLEAR: {", and ".join(faults)}. Judged: {judged}'
        if self.doubts:
            return 'CANNOT BE JUDGED: its path or its time is not all known, or not all on the map'
        if not limits:
            return 'clear of obstacles and zones only. No limit was judged, not even a clearance'
        return f'clear of obstacles and zones, and it keeps {", ".join(limits)}'

    def outcome(self, limit: str) -> str:
        """Return what became of one limit. To enter an obstacle is to break the clearance too."""
        if limit not in self.limits:
            return 'not judged'
        broken = {each.limit for each in self.breaches}
        if limit in broken or ('' in broken and limit in ('clearance', 'max_risk')):
            return 'BROKEN'
        return 'not judged in full' if self.doubts else 'kept'

    def told(self, breach: Breach) -> str:
        return f'{named(self.course, breach.legs)}, at {show_place(breach.place)}: {breach.text}.'


def named(course: Course, legs: range) -> str:
    first, last = course.legs[legs[0]], course.legs[legs[-1]]
    if len(legs) == 1 and first.surface:
        return f'The {"take-off" if first.kind == "climb" else "landing"} ({first.numbers[1]})'
    return f'The {"leg" if len(legs) == 1 else "way"} from {first.numbers[0]} to {last.numbers[1]}'
