"""The map as it is now, with its patches, scans and overlays, and what the worker still lacks."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voxel_risk_planner.errors import InputError, PlanningError
from voxel_risk_planner.forecast.forecast import still_part, timeline_of
from voxel_risk_planner.forecast.timeline import Timeline
from voxel_risk_planner.grid import Floats, Indices, Mask, Volume
from voxel_risk_planner.navigation.inputs.overlays import Laid, Overlay, Overlays
from voxel_risk_planner.navigation.inputs.patches import Patch, PatchSlot, RecentPatches
from voxel_risk_planner.navigation.inputs.scans import Scans
from voxel_risk_planner.navigation.values import NavigatorConfig
from voxel_risk_planner.plan import World
from voxel_risk_planner.planning.safety.solids import Solids
from voxel_risk_planner.planning.search.airspace import EditableMap, patch_voxels
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.spacetime.hazards import Hazards
from voxel_risk_planner.spacetime.traffic import Traffic
from voxel_risk_planner.sparse_map import SparseMap
from voxel_risk_planner.track import Track

FEW = 0.01  # A new map that differs in less than this share of its voxels is taken as a change.


@dataclass(frozen=True, eq=False)
class MapDelta:
    """What brings the worker to this `version`: a whole map, or else new risk for some voxels.

    The map and the solids go on changing while the worker reads them. Each such change raises the
    version, and comes again in the next delta.
    """

    version: int
    config: NavigatorConfig
    solids: Solids
    risk_map: RiskMap | None
    changes: Sequence[tuple[Indices, Volume]]
    timeline: Timeline | None
    sites: Floats


class LiveMap:
    """The world as the messages so far describe it. Every change raises its `version`."""

    def __init__(self, config: NavigatorConfig) -> None:
        self.checker: EditableMap | None = None  # Of a forecast, it has the still part.
        self.hazards: Hazards | None = None
        self._forecast: Timeline | None = None
        self._timeline: Timeline | None = None  # The forecast, with the overlays that have hours.
        self.traffic: Sequence[Track] | None = None  # None unless the air is shared.
        self.sites: Floats = np.empty((0, 3))
        self.version = 0
        # The last version that calls for a new plan at once. Scans stream, so theirs can wait.
        self.urgent_version = 0
        self.config, self.scans = config, Scans(config)
        self.pace = 1.0  # The share of the speed limits that plans may use.
        self._holds: dict[str, PlanningError] = {}
        self._overlays = Overlays()
        self.patches = RecentPatches()
        self._closed_by_patches: Mask | None = None
        self._sparse: SparseMap | None = None  # The latest map, if it came as one.
        self._unsent: list[tuple[Indices, Volume]] | None = None  # None stands for the whole map.

    @property
    def laid(self) -> Laid:
        return self._overlays.laid

    @property
    def world(self) -> World | None:
        """The map and the options as they are now. None until there is a map."""
        if self.checker is None:
            return None
        hold = next(iter(self._holds.values()), None)
        return World(self.version, self.checker, hold, self.scans.known_air, self.hazards)

    def hold(self, name: str, error: PlanningError | None) -> bool:
        """Let nothing be flown, for this reason, until None comes under the same name.

        Returns whether that is a change.
        """
        if str(error) == str(self._holds.get(name)):
            return False
        if error:
            self._holds[name] = error
        else:
            del self._holds[name]
        self._raise_version()
        return True

    def configure(self, config: NavigatorConfig) -> None:
        self.config = self.scans.config = config
        self._raise_version()
        if self.checker:
            self.checker.configure(config)
            self._lay_hazards(None)

    def set_traffic(self, tracks: Sequence[Track] | None) -> None:
        """Take the tracks that every plan must avoid. A better plan can wait, as after a scan."""
        self.traffic, self.version = tracks, self.version + 1
        self._lay_hazards(self.hazards)

    def set_sites(self, sites: Floats) -> None:
        if not np.array_equal(sites, self.sites):
            self.sites = sites
            self._raise_version()

    def plan_at(self, pace: float) -> None:
        """Let new plans use only this share of the speed limits."""
        if pace != self.pace:
            self.pace = pace
            self._raise_version()

    def replace(
        self,
        new: RiskMap | SparseMap,
        stamp: float,
        *,
        is_ours: bool = False,
        mapped: Mask | None = None,
    ) -> int:
        """Take a new map. Returns how many voxels it opens that patches had closed.

        A map that nobody has planned on yet is simply dropped, so no queue can grow. Patches are
        written straight into one that `is_ours`. If it gives only the `mapped` voxels a value, the
        sensors must show the others before they are flown through.
        """
        if isinstance(new, SparseMap) and mapped is None and self._changed_to(new, stamp):
            return 0
        sparse, risk_map = (new, new.dense()) if isinstance(new, SparseMap) else (None, new)
        is_first, closed = self.checker is None, self._closed_centres()
        self._overlays.lift_onto(risk_map.grid)
        self._forecast, self._timeline = timeline_of(risk_map), None
        checker = EditableMap(still_part(risk_map), self.config, is_ours=is_ours or bool(sparse))
        self.checker, self._sparse, self._unsent, self._closed_by_patches = (
            checker,
            sparse,
            None,
            None,
        )
        self._raise_version()
        self._lay_hazards(None)
        solid = self.scans.lift_onto(risk_map.grid, mapped)
        checker.solids.sensed = self.scans.map
        self.show_scans(solid)
        unplaced = 0
        for slot in self.patches.outdate(stamp, is_first_map=is_first):
            if slot.patch:
                points, risk, _ = slot.patch(checker.grid)
                closes = np.broadcast_to(checker.closes(risk), np.shape(points)[:1])
                closed = np.vstack([closed, np.asarray(points)[closes]])
            else:
                unplaced += slot.size  # What it would have closed will never be known.
        self._replay(checker, self.patches.in_force())
        self._lay_overlays(checker)
        voxels = checker.grid.index_of(closed[checker.grid.contains(closed)])
        is_open = ~checker.closes(checker.risk_map.risk[tuple(voxels.T)])
        return unplaced + int(np.count_nonzero(is_open))

    def patch(self, patch: Patch | None, size: int, stamp: float) -> PatchSlot:
        """Apply a patch of `size` points. None only holds its place in the order, for `fill`."""
        if self.checker and patch:
            self._apply(self.checker, patch)
        slot = PatchSlot(patch, size, stamp)
        self.patches.add(slot, has_map=self.checker is not None)
        return slot

    def fill(self, slot: PatchSlot, patch: Patch) -> None:
        """Apply a patch that has waited. Those that came after it still have the last word."""
        slot.patch = patch
        if self.checker:
            self._apply(self.checker, patch)
            self._replay(self.checker, self.patches.in_force(after=slot))

    def set_overlay(self, name: str, overlay: Overlay | None) -> None:
        self._overlays.set(name, overlay)
        if self.checker:
            self._lay_overlays(self.checker)

    def show_scans(self, changed: Indices) -> None:
        """Write the risk of the voxels that `scans` says have become solid, or free."""
        if (checker := self.checker) and len(changed):
            urgent = self.urgent_version
            risk = self.scans.cover(changed, self._overlays.beneath(changed, checker.risk_map.risk))
            shown = self._overlays.slip_under(changed, risk)
            self._write(checker, checker.grid.unravel(changed), shown)
            self.urgent_version = urgent

    def take_delta(self) -> MapDelta:
        """Return what has changed since the last call."""
        assert self.checker
        changes, self._unsent = self._unsent, []
        whole = self.checker.risk_map if changes is None else None
        config = self.config.slowed_to(self.pace)
        return MapDelta(
            self.version,
            config,
            self.checker.solids,
            whole,
            changes or (),
            self._timeline,
            self.sites,
        )

    def resend(self) -> None:
        """Make the next delta hold the whole map, for a worker that has lost its own."""
        self._unsent = None

    def _changed_to(self, new: SparseMap, stamp: float) -> bool:
        """Write only what differs from a mapper's last cloud. Returns False if that will not do."""
        checker, old = self.checker, self._sparse
        has_patches = self._closed_by_patches is not None or self.patches.bear_on(stamp)
        changes = new.changes_from(old) if old and not has_patches else None
        if not (checker and changes) or len(changes[0]) > FEW * checker.risk_map.risk.size:
            return False
        self._sparse, (flat, risk) = new, changes
        if len(flat):
            voxels = checker.grid.unravel(flat)
            checker.solids.note_map(voxels, risk)
            self._write(checker, voxels, self._slip_under(flat, risk))
        return True

    def _closed_centres(self) -> Floats:
        if self.checker is None or self._closed_by_patches is None:
            return np.empty((0, 3))
        flat = np.flatnonzero(self._closed_by_patches)
        return self.checker.grid.centre_of(self.checker.grid.unravel(flat))

    def _replay(self, checker: EditableMap, patches: list[Patch]) -> None:
        for patch in patches:
            with contextlib.suppress(InputError):  # It may lie beyond this map.
                self._apply(checker, patch)

    def _apply(self, checker: EditableMap, patch: Patch) -> None:
        points, given, only_raises = patch(checker.grid)
        voxels, risk = patch_voxels(checker.grid, points, given)
        flat = np.ravel_multi_index(tuple(voxels.T), checker.grid.shape)
        if only_raises:
            shown = self._overlays.beneath(flat, checker.risk_map.risk)
            risk = np.maximum(risk, self.scans.beneath(flat, shown))
        if self._closed_by_patches is None:
            self._closed_by_patches = np.zeros(checker.risk_map.risk.size, bool)
        self._closed_by_patches[flat] = checker.closes(risk)
        self._cover(checker, voxels, self._slip_under(flat, risk))

    def _slip_under(self, flat: Indices, risk: Volume) -> Volume:
        """Take this as the map's own risk. Returns what then shows through scans and overlays."""
        return self._overlays.slip_under(flat, self.scans.slip_under(flat, risk))

    def _raise_version(self) -> None:
        self.version = self.urgent_version = self.version + 1

    def _lay_overlays(self, checker: EditableMap) -> None:
        flat, risk = self._overlays.changes(checker.risk_map.risk)
        if len(flat):
            self._cover(checker, checker.grid.unravel(flat), risk)
        if checker.solids.note_scan(self._overlays.scanned):  # Inside a zone, no risk changes.
            self._raise_version()
        timeline, timed = self._forecast, self._overlays.timed
        timeline = (timeline or Timeline()).with_changes(timed) if timed else timeline
        old = self._timeline
        if (old and old.changes) != (timeline and timeline.changes):
            self._timeline = timeline
            self._lay_hazards(None)
            self._raise_version()

    def _lay_hazards(self, before: Hazards | None) -> None:
        if checker := self.checker:
            tracks = self.traffic
            traffic = None if tracks is None else Traffic(tracks, checker, on_the_ground=True)
            self.hazards = Hazards.of(self._timeline, traffic, checker, before)

    def _cover(self, checker: EditableMap, voxels: Indices, risk: Volume) -> None:
        """Write the risk of a patch or an overlay. What that closes is a zone, not a solid."""
        checker.solids.note_patch(voxels, checker.risk_map.risk[tuple(voxels.T)])
        self._write(checker, voxels, risk)

    def _write(self, checker: EditableMap, voxels: Indices, risk: Volume) -> None:
        checker.write(voxels, risk)
        self._raise_version()
        if self._unsent is not None:
            self._unsent.append((voxels, risk))
