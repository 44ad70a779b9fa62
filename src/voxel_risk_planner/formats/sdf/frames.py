"""SDFormat's poses: each is relative to a named frame of the world or model that it is in."""

from dataclasses import dataclass

import numpy as np
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.sdf.document import Element
from voxel_risk_planner.grid import Floats


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame at `offset` from the one named `base`. A model's has the `inner` frames too.

    A model that could not be read has the error for its offset, which matters only if it is used.
    """

    element: Element
    base: str
    offset: Floats | InputError
    inner: 'Scope | None' = None


def read_pose(element: Element | None) -> tuple[str, Floats]:
    """The name of the frame that a <pose> is relative to, or '', and its 4 × 4 matrix."""
    matrix = np.eye(4)
    if element is None:
        return '', matrix
    form = element.get('rotation_format').lower() or 'euler_rpy'
    degrees = element.is_true(element.get('degrees'))
    if form not in ('euler_rpy', 'quat_xyzw') or (degrees and form == 'quat_xyzw'):
        raise element.error('rotation_format must be euler_rpy, or quat_xyzw without degrees.')
    if element.children:
        raise element.error('<pose> must be numbers, not elements.')
    if element.text:
        values = element.numbers(6 if form == 'euler_rpy' else 7)
        matrix[:3, 3], turn = values[:3], values[3:]
        if form == 'quat_xyzw':
            # Gazebo does not normalise it, and so would stretch all that hangs on this pose.
            if abs(np.linalg.norm(turn) - 1) > 0.01:
                raise element.error('The quaternion of a <pose> must have length 1.')
            matrix[:3, :3] = quat2mat(np.roll(turn, 1))
        elif any(turn):
            matrix[:3, :3] = euler2mat(*(np.radians(turn) if degrees else turn), axes='sxyz')
    # Before SDFormat 1.7 the attribute was called "frame".
    return element.get('relative_to') or element.get('frame'), matrix


class Scope:
    """The named frames of one world or model. Poses come out in that world's or model's frame."""

    def __init__(self, own_name: str) -> None:
        self._own_name = own_name
        self.named: dict[str, Frame | None] = {}
        self._poses: dict[Frame, Floats] = {}

    def add(self, name: str, frame: Frame) -> None:
        # Old files give a link and a joint the same name, which is harmless until it is used.
        self.named[name] = None if name in self.named else frame

    def merge(self, model: Frame) -> None:
        """Take in the frames of an included model under their own names."""
        if model.inner is None:
            return
        for name, frame in model.inner.named.items():
            if frame is None or isinstance(model.offset, InputError):
                self.named[name] = None
                continue
            offset: Floats | InputError
            try:
                offset = model.offset @ model.inner.pose_of(frame)
            except InputError as error:
                offset = error
            self.add(name, Frame(frame.element, model.base, offset, frame.inner))

    def pose_of(self, frame: Frame) -> Floats:
        chain: dict[Frame, Floats] = {}
        base: Frame | None = frame
        while base is not None and base not in self._poses:
            if base in chain:
                raise base.element.error(f'Poses form a loop through "{base.base}". Break it.')
            if isinstance(base.offset, InputError):
                raise InputError(str(base.offset))
            below, within = self._find(base.base, base.element)
            chain[base] = within @ base.offset
            base = below
        pose = np.eye(4) if base is None else self._poses[base]
        for link, offset in reversed(chain.items()):
            pose = self._poses[link] = pose @ offset
        return pose

    def pose_named(self, name: str, user: Element) -> Floats:
        return self.pose_of(Frame(user, name, np.eye(4)))

    def _find(self, name: str, user: Element) -> tuple[Frame | None, Floats]:
        """The frame of this scope that holds the named one, and the named one's pose in it."""
        if name in ('', self._own_name):
            return None, np.eye(4)
        head, _, rest = (name, '', '') if name in self.named else name.partition('::')
        frame = self.named.get(head)
        if frame is not None and (not rest or isinstance(frame.offset, InputError)):
            return frame, np.eye(4)
        if frame is not None and frame.inner is not None:
            return frame, frame.inner.pose_named(rest, user)
        count = 'more than one' if frame is None and head in self.named else 'no'
        raise user.error(f'There is {count} frame named "{name}" here. Check relative_to.')
