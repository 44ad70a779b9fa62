"""Visit each point in turn, and skip one that stays blocked.

python3 mission.py 40,0,3 0,0,3
"""

import sys
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import Trigger

PATIENCE = 5.0  # Seconds for which a goal may be blocked, stalled or unanswered.


class Mission:
    """It sends goals, and knows each one's status by its stamp."""

    def __init__(self):
        self.node, self.status, self.heard = rclpy.create_node('mission'), {}, 0.0
        self.goals = self.node.create_publisher(PoseStamped, 'goal_pose', 1)
        self.cancel = self.node.create_client(Trigger, 'cancel')
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.node.create_subscription(DiagnosticStatus, 'status', self.on_status, latched)

    def on_status(self, message):
        self.status = {each.key: each.value for each in message.values} | {'text': message.message}
        self.heard = time.monotonic()

    def visit(self, x, y, z):
        while not (self.status and self.goals.get_subscription_count()):
            rclpy.spin_once(self.node, timeout_sec=0.1)
        goal, now = PoseStamped(), self.node.get_clock().now()
        goal.header.stamp, goal.pose.position = now.to_msg(), Point(x=x, y=y, z=z)
        self.goals.publish(goal)
        own_id, last_well = str(now.nanoseconds), time.monotonic()
        while time.monotonic() - last_well < PATIENCE and self.status.get('refused_id') != own_id:
            state = self.status['goal_state'] if self.status.get('goal_id') == own_id else None
            if state == 'reached':
                return True
            if state in ('planning', 'flying') and self.status.get('stalled') != 'true':
                last_well = self.heard
            rclpy.spin_once(self.node, timeout_sec=0.5)
        print(f'skipped: {self.status["text"]}', flush=True)
        cancelled = self.cancel.call_async(Trigger.Request())  # Or it is flown once it opens.
        rclpy.spin_until_future_complete(self.node, cancelled, timeout_sec=PATIENCE)
        return False


if __name__ == '__main__':
    rclpy.init()
    mission = Mission()
    for point in sys.argv[1:]:
        if mission.visit(*map(float, point.split(','))):
            print(f'reached: {point}', flush=True)
