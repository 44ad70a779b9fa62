"""Publish a map with a wall and a storm, and keep it available until Ctrl-C.

python3 publish_map.py
"""

import contextlib
import time

import numpy as np
import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2, PointField

VOXEL_SIZE = 1.0  # Metres.
LOW, HIGH = (-10, -20, -1), (50, 20, 15)  # The map's corners.


def make_points():
    """Return a row of x, y, z and risk for the centre of every voxel."""
    axes = [np.arange(LOW[n] + VOXEL_SIZE / 2, HIGH[n], VOXEL_SIZE) for n in range(3)]
    x, y, z = np.meshgrid(*axes, indexing='ij')
    risk = np.zeros(x.shape)
    risk[np.hypot(x - 20, y + 15) < 8] = 0.6  # A storm: allowed, but costly.
    risk[(abs(x - 20) < 1) & (abs(y) < 10)] = 1  # A wall: never entered.
    risk[z < 0] = 1  # The ground.
    return np.stack([x, y, z, risk], axis=-1).reshape(-1, 4).astype('<f4')


def make_cloud(points):
    cloud = PointCloud2(height=1, width=len(points), point_step=16, row_step=points.nbytes)
    cloud.header.frame_id = 'map'
    cloud.fields = [
        PointField(name=name, offset=4 * n, datatype=PointField.FLOAT32, count=1)
        for n, name in enumerate(['x', 'y', 'z', 'risk'])
    ]
    cloud.data.frombytes(points.tobytes())
    return cloud


if __name__ == '__main__':
    rclpy.init()
    node = rclpy.create_node('map_publisher')
    # A latched map also reaches a planner that starts later, for as long as this program runs.
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = node.create_publisher(PointCloud2, 'risk_map', latched)
    cloud = make_cloud(make_points())
    cloud.header.stamp = node.get_clock().now().to_msg()
    publisher.publish(cloud)
    with contextlib.suppress(KeyboardInterrupt):
        while rclpy.ok():  # DDS serves the map by itself, so there is no need to spin.
            time.sleep(0.2)
