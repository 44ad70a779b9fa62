"""The tracks that stand for one other aircraft, by how it must be avoided."""

import math
from dataclasses import replace

import numpy as np

from voxel_risk_planner.navigation.inputs.tracks import INTRUDER_ERROR, NO_SEPARATION, Contact
from voxel_risk_planner.planning.costs.config import PlannerConfig
from voxel_risk_planner.planning.geometry.polyline import arc_lengths
from voxel_risk_planner.track import Separation, Track

_HALTING = 4.0  # Seconds of its track within which a vehicle halts once its planner is silent.
_SPACING = 0.4  # Of the separation, between the places at which it may have halted.


def whole(contact: Contact, config: PlannerConfig) -> list[Track]:
    """Return all that an aircraft may fly. Of two vehicles' separations, the wider counts."""
    own = contact.terms.separation if contact.terms else NO_SEPARATION
    error = INTRUDER_ERROR * (not contact.terms)
    separation = Separation(
        max(own.across, config.separation) + error,
        max(own.vertical, config.vertical_separation) + error,
        own.early,
        own.late,
    )
    track = replace(contact.track, separation=separation)
    return [track, *(_halts(track, contact.heard) if contact.is_silent and contact.terms else ())]


def until(track: Track, first: float, last: float) -> Track:
    """Return only the part between two times, of a vehicle that will get out of the way."""
    times, positions = track.between(first, last)
    return replace(track, times=times, positions=positions, stays=False)


def at_its_end(track: Track) -> Track:
    return replace(track, times=track.times[-1:], positions=track.positions[-1:])


def widened(track: Track, by: Separation) -> Track:
    own = track.separation
    assert own
    sums = own.across + by.across, own.vertical + by.vertical
    return replace(track, separation=Separation(*sums, own.early + by.early, own.late + by.late))


def _halts(track: Track, heard: float) -> list[Track]:
    """A silent vehicle may fly on, or its follower may have halted it anywhere on this stretch."""
    own, (times, line) = track.separation, track.between(heard, heard + _HALTING)
    assert own
    arcs = arc_lengths(line / (own.across, own.across, own.vertical))
    moments = np.interp(np.linspace(0, arcs[-1], math.ceil(arcs[-1] / _SPACING) + 1), arcs, times)
    spare = Separation(own.across * _SPACING / 2, own.vertical * _SPACING / 2)
    halts = (
        replace(track, times=np.array([time]), positions=track.position_at(time)[None])
        for time in moments.tolist()
    )
    return [widened(each, spare) for each in halts] if arcs[-1] else []
