"""Publishes a NetCDF map as `risk_map`, and swaps it on request."""

import os
import sys
import time
from dataclasses import dataclass
from urllib.parse import unquote

from nav_msgs.srv import LoadMap
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header, String

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.forecast.forecast import Forecast
from voxel_risk_planner.formats.netcdf import load_map
from voxel_risk_planner.options import Options, option
from voxel_risk_planner.ros.conversions import clouds
from voxel_risk_planner.ros.tf.places import Place
from voxel_risk_planner.ros.transport import qos
from voxel_risk_planner.ros.transport.parameters import Parameters
from voxel_risk_planner.ros.transport.spin import spin


@dataclass(frozen=True, kw_only=True)
class MapServerSettings(Options):
    """The map server's parameters."""

    map_file: str = option('', 'The NetCDF map to publish. Empty waits for load_map.')
    frame_id: str = option('map', "The frame of the map's coordinates.", live=False)
    unknown_risk: float = option(1.0, 'Risk where the map has no value.', 0, 1)
    max_voxels: int = option(
        30_000_000, "A larger map is refused: give it to the planner's map_file.", 1, 150_000_000
    )


class MapServerNode(Node):  # type: ignore[misc]
    """Publishes a map file. One that cannot be read leaves the last good map published."""

    def __init__(self) -> None:
        super().__init__('map_server')
        self._settings = Parameters(self, MapServerSettings, self._change).values
        self._publisher = self.create_publisher(
            PointCloud2,
            'risk_map',
            qos.latched(),
            qos_overriding_options=qos.overridable(self, 'risk_map'),
        )
        self._places = self.create_publisher(String, 'georeference', qos.latched())
        if self._settings.map_file:
            self._try(self._settings.map_file)
        self.create_service(LoadMap, '~/load_map', self._on_load_map)  # Nav2's name for it.

    def _change(self, settings: MapServerSettings) -> None:
        if settings.map_file and settings.map_file != self._settings.map_file:
            self._publish(settings.map_file, settings)
        self._settings = settings

    def _on_load_map(
        self, request: LoadMap.Request, response: LoadMap.Response
    ) -> LoadMap.Response:
        url = request.map_url
        path = unquote(url.removeprefix('file://')) if url.startswith('file://') else url
        if self._try(path):
            response.result = LoadMap.Response.RESULT_SUCCESS
        elif os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
            response.result = LoadMap.Response.RESULT_INVALID_MAP_DATA
        else:
            response.result = LoadMap.Response.RESULT_MAP_DOES_NOT_EXIST
        return response

    def _try(self, path: str) -> bool:
        try:
            self._publish(path, self._settings)
        except InputError as error:
            hint = " The planner's own map_file takes larger maps." * ('max_voxels' in str(error))
            self.get_logger().error(f'The map is refused. {error}{hint}')
            return False
        return True

    def _publish(self, path: str, settings: MapServerSettings) -> None:
        risk_map = load_map(
            path, unknown_risk=settings.unknown_risk, max_voxels=settings.max_voxels, layers=False
        )
        if isinstance(risk_map, Forecast):
            self.get_logger().warning(
                f'{path} is a forecast, so the worst of its steps is published. To plan in time, '
                "give it to the planner's own map_file."
            )
        header = Header(stamp=self.get_clock().now().to_msg(), frame_id=settings.frame_id)
        self._places.publish(Place(settings.frame_id, risk_map.georeference, time.time()).message())
        self._publisher.publish(clouds.encode(risk_map, header))
        self.get_logger().info(
            f'Published {path}: {" × ".join(map(str, risk_map.grid.shape))} voxels.'
        )


def main() -> int:
    return spin(MapServerNode)


if __name__ == '__main__':
    sys.exit(main())
