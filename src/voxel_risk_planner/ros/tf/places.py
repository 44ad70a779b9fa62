"""The latched topic `georeference`: where on Earth a frame lies. A cloud cannot say that."""

import json
from collections.abc import Callable
from dataclasses import dataclass

from rclpy.node import Node
from std_msgs.msg import String

from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.ros.transport import qos


@dataclass(frozen=True)
class Place:
    """Where a frame lies on Earth. The latest `stamp`, in wall-clock seconds, wins."""

    frame_id: str
    georeference: Georeference | None
    stamp: float

    def message(self) -> String:
        earth = self.georeference or Georeference('')
        fields = {'frame_id': self.frame_id, 'stamp': self.stamp}
        return String(
            data=json.dumps(fields | {'crs_wkt': earth.crs_wkt, 'altitude': earth.altitude})
        )

    @classmethod
    def of(cls, message: String) -> 'Place':
        fields = json.loads(message.data)
        earth = Georeference(str(fields['crs_wkt']), float(fields['altitude']))
        return cls(
            str(fields['frame_id']), earth if earth.crs_wkt else None, float(fields['stamp'])
        )


class Places:
    """Keeps the `latest` place that anyone has told of."""

    def __init__(self, node: Node, on_change: Callable[[Place], None] = lambda _: None) -> None:
        self.latest: Place | None = None
        self._node, self._on_change = node, on_change
        profile = qos.latched_like(qos.reliable())
        node.create_subscription(String, 'georeference', self._on_message, profile)

    def take(self, place: Place) -> None:
        if self.latest is None or place.stamp > self.latest.stamp:
            self.latest = place
            self._on_change(place)

    def _on_message(self, message: String) -> None:
        try:
            self.take(Place.of(message))
        except (ValueError, KeyError, TypeError) as error:
            self._node.get_logger().warning(f'A message on georeference is ignored: {error!r}.')
