"""Mending a mission: the legs that break a limit are planned anew, and all else stays."""

import dataclasses
import math

import numpy as np

from voxel_risk_planner.errors import ErrorCode, PlanningError
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.mission import Command, Datum, Item, Mission
from voxel_risk_planner.notation import Notation, show_place
from voxel_risk_planner.operations.checking.check import check
from voxel_risk_planner.operations.checking.verdict import Verdict
from voxel_risk_planner.operations.courses.course import Leg
from voxel_risk_planner.operations.legs import straight_legs
from voxel_risk_planner.operations.trip import ItemWriter
from voxel_risk_planner.plan import Goal
from voxel_risk_planner.planning.cancellation import start_clock
from voxel_risk_planner.planning.costs.ground import ground_under
from voxel_risk_planner.planning.endpoints.diagnosis import unusable
from voxel_risk_planner.planning.geometry.polyline import arc_lengths
from voxel_risk_planner.planning.safety.audit import is_clear
from voxel_risk_planner.router import Router

_MOST_ROUNDS = 4
_DENSE = 2  # Voxels. Points so near each other are samples of a curve, and any may be left out.


class Repair:
    """`notes` tell of each waypoint that had to be moved or left out."""

    def __init__(self, router: Router, notation: Notation, *, limits_speed: bool) -> None:
        self.notes: list[str] = []
        self._router, self._airspace, self._notation = router, router.airspace, notation
        self._limits_speed = limits_speed

    def mended(self, mission: Mission) -> Mission:
        """Return a mission without breaches, or raise. Mending one leg may shift the next."""
        for _ in range(_MOST_ROUNDS):
            verdict = check(self._airspace, mission, limits_speed=self._limits_speed)
            if all(each.is_of_time for each in verdict.breaches):
                break
            moved = self._with_open_waypoints(mission, verdict)
            mission = moved or self._with_new_legs(mission, verdict)
        else:
            verdict = check(self._airspace, mission, limits_speed=self._limits_speed)
        if verdict.breaches:
            told = verdict.told(verdict.breaches[0])
            raise PlanningError(ErrorCode.NO_VALID_PATH, f'{told} Replanning does not mend that.')
        return mission

    def _with_open_waypoints(self, mission: Mission, verdict: Verdict) -> Mission | None:
        """Return it with no broken leg's end in closed air, or None if it has none such."""
        legs, items = verdict.course.legs, dict(enumerate(mission.items))
        for n in sorted(_misplaced(verdict)):
            leg, after = legs[n], legs[n + 1] if n + 1 < len(legs) else None
            if n == 0 and mission.is_line and not self._is_usable(leg.points[0], is_end=True):
                items[0] = self._moved(mission, verdict, 0, leg.points[0], leg.numbers[0])
            item = mission.items[leg.item]
            is_corner = after is not None and after.item != leg.item
            is_last = after is None and verdict.course.ends_at_rest
            if item.command in (Command.LAND, Command.JUMP) or not (is_corner or after is None):
                continue
            if self._is_usable(leg.points[-1], is_end=is_last):
                continue
            if mission.is_line and after and self._is_sample(leg):
                del items[leg.item]
            else:
                items[leg.item] = self._moved(
                    mission, verdict, leg.item, leg.points[-1], leg.numbers[1]
                )
        if dropped := len(mission.items) - len(items):
            self.notes.append(f'Points that break a limit are left out: {dropped} of them.')
        is_same = list(items.values()) == list(mission.items)
        return None if is_same else dataclasses.replace(mission, items=list(items.values()))

    def _with_new_legs(self, mission: Mission, verdict: Verdict) -> Mission:
        legs, items = verdict.course.legs, list(mission.items)
        broken = _misplaced(verdict)
        too_fast = {n for each in verdict.breaches if each.is_of_speed for n in each.legs}
        for n in sorted(broken | too_fast, reverse=True):
            if (leg := legs[n]).kind != 'cruise':
                continue
            item = items[leg.item]
            writer = self._writer(mission, verdict, item, leg)
            if n in broken:
                corners = self._way(leg.points[0], leg.points[-1])
                # It flies level to a landing, and follows the terrain to a waypoint above that.
                is_straight = item.command != Command.LAND and item.datum != 'terrain'
                writer.fly(corners[:-1] if is_straight or mission.is_line else corners)
            writer.order_speed_to(leg.points[-1])
            is_slowed = writer.speed != leg.speed and leg.speed > 0 and not mission.is_line
            before = [each for each in writer.items if each.command == Command.WAYPOINT]
            before = (
                before if mission.is_line or not self._orders_speed(leg, writer) else writer.items
            )
            after = [Item.ground_speed(leg.speed)] * is_slowed
            items[leg.item : leg.item + 1] = [*before, item, *after]
        return dataclasses.replace(mission, items=items)

    def _orders_speed(self, leg: Leg, writer: ItemWriter) -> bool:
        """A mission that orders no speed is left to the vehicle's own."""
        return leg.speed > 0 and any(each.command == Command.CHANGE_SPEED for each in writer.items)

    def _way(self, start: Floats, end: Floats) -> Floats:
        token = start_clock(None, self._airspace.config.timeout)
        plan = self._router.plan(start, Goal(end[None], notation=self._notation), token)
        return straight_legs(self._airspace, plan.route).path

    def _is_usable(self, point: Floats, *, is_end: bool) -> bool:
        """A mission's end may lie within the clearance or beneath a floor, as a goal may."""
        airspace, line = self._airspace, np.array([point, point])
        if not is_end or not airspace.free_voxel_at(point):
            return is_clear(airspace, line)
        return bool((airspace.levels(line[:1], line[1:])[1] <= airspace.ceilings).all())

    def _is_sample(self, leg: Leg) -> bool:
        return bool(arc_lengths(leg.points)[-1] <= _DENSE * max(self._airspace.grid.voxel_size))

    def _moved(
        self, mission: Mission, verdict: Verdict, index: int, point: Floats, name: str
    ) -> Item:
        """Straight up or down if that will do, and else by up to `goal_tolerance`."""
        airspace, item = self._airspace, mission.items[index]
        tolerance, levels = airspace.config.goal_tolerance, airspace.heights
        column = [np.array([*point[:2], z]) for z in levels[np.argsort(np.abs(levels - point[2]))]]
        new = next((each for each in column if is_clear(airspace, np.array([each, each]))), None)
        climbs = [leg.item for leg in verdict.course.legs[1:] if leg.kind == 'climb']
        is_a_take_off = item.command == Command.TAKEOFF or index in climbs
        if not is_a_take_off and tolerance and airspace.grid.contains(point):
            near = airspace.nearest(point, tolerance, lambda box: airspace.state[box] == 0)
            if near and (new is None or near[1] < math.dist(new, point)):
                new = airspace.nodes(near[0])
        if new is None:
            cure = f'Move it, or raise goal_tolerance ({tolerance:g} m).'
            error = unusable(airspace, point, 'goal', cure)
            raise PlanningError(error.code, str(error).replace('The goal', name.capitalize(), 1))
        self.notes.append(
            f'{name.capitalize()} is moved {math.dist(new, point):.1f} m, to {show_place(new)}.'
        )
        position = self._writer(mission, verdict, item).position_of(new)
        if item.datum == 'terrain':
            position = *position[:2], float(new[2] - ground_under(airspace.risk_map, new[None])[0])
        return dataclasses.replace(item, position=position, saved=None)

    def _writer(
        self, mission: Mission, verdict: Verdict, item: Item, leg: Leg | None = None
    ) -> ItemWriter:
        """New waypoints are above home if the item is, and else above sea level."""
        home = verdict.course.home
        datum: Datum = 'home' if item.datum == 'home' and home is not None else 'sea'
        writer = ItemWriter(self._airspace, datum, 0 if home is None else home[2])
        writer.is_in_metres = mission.is_in_metres
        if leg:
            writer.here, writer.speed = leg.points[0], leg.speed
            writer.most_speed = leg.speed if leg.speed > 0 else math.inf
        return writer


def _misplaced(verdict: Verdict) -> set[int]:
    """Return the legs that must take another way."""
    breaches = (each for each in verdict.breaches if not (each.is_of_speed or each.is_of_time))
    return {n for each in breaches for n in each.legs}
