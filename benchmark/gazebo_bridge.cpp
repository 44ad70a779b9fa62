// Gazebo's half of the rig's stand-in for ros_gz_bridge. gazebo_pilot.py is the ROS half.
//
//   gazebo_bridge CLOCK ODOMETRY POINTS COMMANDS    (Gazebo's names for the topics)
//
// It writes each message to stdout as a line of JSON, followed by `size` bytes if it is a cloud.
// It reads each command from stdin as six numbers, and ends with stdin.

#include <gz/msgs/clock.pb.h>
#include <gz/msgs/odometry.pb.h>
#include <gz/msgs/pointcloud_packed.pb.h>
#include <gz/msgs/twist.pb.h>

#include <cstdint>
#include <cstdio>
#include <gz/transport/Node.hh>
#include <iostream>
#include <mutex>
#include <sstream>
#include <string>

namespace {

// Every tick wakes three Python processes, so not every step of the physics is passed on.
constexpr std::int64_t kTickNanoseconds = 10'000'000;

std::int64_t nanoseconds(const gz::msgs::Time& time) {
  return time.sec() * 1'000'000'000 + time.nsec();
}

std::string value_of(const gz::msgs::Header& header, const std::string& key) {
  for (const auto& entry : header.data()) {
    if (entry.key() == key && entry.value_size() > 0) return entry.value(0);
  }
  return "";
}

std::ostream& operator<<(std::ostream& out, const gz::msgs::Vector3d& v) {
  return out << '[' << v.x() << ',' << v.y() << ',' << v.z() << ']';
}

std::ostringstream begin(const char* kind, const gz::msgs::Time& stamp) {
  std::ostringstream line;
  line.precision(17);
  line << R"({"kind":")" << kind << R"(","stamp":)" << nanoseconds(stamp);
  return line;
}

void send(const std::ostringstream& line, const std::string& data = "") {
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  std::cout << line.str() << R"(,"size":)" << data.size() << "}\n" << data << std::flush;
}

void on_clock(const gz::msgs::Clock& clock) {
  static std::int64_t last = -1;
  const std::int64_t tick = nanoseconds(clock.sim()) / kTickNanoseconds;
  if (tick != last) send(begin("clock", clock.sim()));
  last = tick;
}

void on_odometry(const gz::msgs::Odometry& odometry) {
  const auto& q = odometry.pose().orientation();
  auto line = begin("odometry", odometry.header().stamp());
  line << R"(,"frame":")" << value_of(odometry.header(), "frame_id") << R"(","child":")"
       << value_of(odometry.header(), "child_frame_id") << R"(","position":)"
       << odometry.pose().position() << R"(,"orientation":[)" << q.x() << ',' << q.y() << ','
       << q.z() << ',' << q.w() << R"(],"linear":)" << odometry.twist().linear() << R"(,"angular":)"
       << odometry.twist().angular();
  send(line);
}

void on_cloud(const gz::msgs::PointCloudPacked& cloud) {
  auto line = begin("cloud", cloud.header().stamp());
  line << R"(,"frame":")" << value_of(cloud.header(), "frame_id") << R"(","height":)"
       << cloud.height() << R"(,"width":)" << cloud.width() << R"(,"point_step":)"
       << cloud.point_step() << R"(,"row_step":)" << cloud.row_step() << R"(,"is_dense":)"
       << cloud.is_dense() << R"(,"fields":[)";
  const char* comma = "";
  for (const auto& field : cloud.field()) {
    // ROS numbers the same types from 1.
    line << comma << R"([")" << field.name() << R"(",)" << field.offset() << ','
         << field.datatype() + 1 << ',' << field.count() << ']';
    comma = ",";
  }
  line << ']';
  send(line, cloud.data());
}

}  // namespace

int main(int count, char** topics) {
  if (count != 5) return 2;
  std::cin.tie(nullptr);  // Or reading would flush stdout outside the lock.
  gz::transport::Node node;
  auto commands = node.Advertise<gz::msgs::Twist>(topics[4]);
  if (!commands || !node.Subscribe(topics[1], on_clock) ||
      !node.Subscribe(topics[2], on_odometry) || !node.Subscribe(topics[3], on_cloud)) {
    return 1;
  }
  for (double v[6]; std::cin >> v[0] >> v[1] >> v[2] >> v[3] >> v[4] >> v[5];) {
    gz::msgs::Twist twist;
    const double* next = v;
    for (auto* part : {twist.mutable_linear(), twist.mutable_angular()}) {
      part->set_x(*next++);
      part->set_y(*next++);
      part->set_z(*next++);
    }
    commands.Publish(twist);
  }
}
