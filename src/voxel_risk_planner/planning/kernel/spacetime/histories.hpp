// The risk of each voxel as a function of time. It is worked out when a search first asks for it.
#pragma once

#include <deque>
#include <memory>
#include <unordered_map>
#include <vector>

#include "core/cost.hpp"
#include "spacetime/timeline.hpp"
#include "spacetime/traffic.hpp"

namespace vrp {

// The wind of one step of a forecast. Each of its values serves a square of `block` columns.
struct WindStep {
  Period period;
  Wind wind;
  Index block;

  WindVelocity at(Voxel v) const { return wind.at({v[0] / block, v[1] / block, v[2]}); }
};

// The traffic as a search sees it: a voxel is closed while its node is too near to an aircraft.
struct TrafficAtNodes {
  const Traffic* traffic;
  Separation room;  // Kept beyond the separation, for the flight between nodes.
  Point first_node, voxel_size;
  std::vector<double> heights;  // Of each layer's nodes.
  // A voxel that holds the start or a goal is judged at that point. Such an end may have no room
  // to spare, so the room grows only with the distance from it.
  std::vector<std::pair<Voxel, Point>> ends;

  Point node(Voxel v) const {
    return {first_node[0] + v[0] * voxel_size[0], first_node[1] + v[1] * voxel_size[1],
            heights[v[2]]};
  }
};

// A still map, and what changes over it.
struct ChangingMap {
  const float* risk;
  const std::uint8_t* state;  // 0 where the still map is open.
  Voxel shape;
  Point voxel_size;
  Weights weights;
  float max_risk;
  const Timeline* changes;
  const Timeline* margins;      // Where and when a voxel is within the clearance of a closed one.
  std::vector<WindStep> winds;  // In order. Empty if the wind is ignored, or there is none.
  double time_margin;
  double hold_speed;  // A hold pays for the added risk as if it were flown through so fast.
  TrafficAtNodes traffic;

  Index at(Voxel v) const { return (v[0] * shape[1] + v[1]) * shape[2] + v[2]; }
  Voxel voxel(Index i) const {
    return {i / shape[2] / shape[1], i / shape[2] % shape[1], i % shape[2]};
  }
};

// A stretch of time in which nothing changes in one voxel. It lasts until the next span's `from`.
// The three counts say how many spans later something first happens, and 0 is now.
struct Span {
  double from;
  double held;  // The cost of holding here from the search's beginning until `from`.
  float risk;
  std::uint32_t to_closed, to_no_hold, to_better;

  double open_until() const { return this[to_closed].from; }
  double hold_until() const { return this[to_no_hold].from; }  // A gale ends a hold too.
  double better_from() const { return this[to_better].from; }
};

// A voxel's spans in order. One more follows them, which begins at infinity.
struct History {
  const Span* spans;
  std::uint32_t count;
  std::int32_t labels = -1;            // The search's own: the first of its list for this voxel.
  mutable const Span* recent = spans;  // A search mostly asks for the same one again.

  const Span* at(double time) const {
    if (recent->from <= time && time < recent[1].from) return recent;
    const Span* span = spans;
    for (std::uint32_t left = count; left > 1;) {
      const std::uint32_t half = left / 2;
      span += span[half].from <= time ? half : 0;
      left -= half;
    }
    return recent = span;
  }
};

class Histories {
 public:
  // They begin at `start`. Without `weighs`, they only tell open from closed.
  Histories(const ChangingMap& map, double start, bool weighs);

  // Null for a voxel that the still map closes.
  History* of(const Voxel& v) {
    const Index i = map_.at(v);
    if (map_.state[i]) return nullptr;
    History*& history = known_[i];
    return history ? history : history = work_out({v[0], v[1], v[2]}, i);
  }

  // The cost of a second of holding in a voxel with this risk now, and so much at the least.
  double hold_rate(float risk, float least) const {
    return map_.weights.cost((risk - least) * map_.hold_speed, 0, 0, 1);
  }

  Index bytes() const { return bytes_; }

 private:
  struct Piece {
    double from;
    float risk;
    bool is_gale;
  };

  History* work_out(Voxel v, Index i);
  std::vector<Period> closed_by_traffic(Voxel v);
  void raise(Period period, float risk, bool is_gale);
  Span* room_for(std::size_t spans);

  const ChangingMap& map_;
  const double start_;
  const bool weighs_;
  std::unique_ptr<History*[], void (*)(void*)> known_;  // Only what is written takes memory.
  std::deque<History> histories_;
  std::deque<std::vector<Span>> blocks_;
  std::vector<Piece> pieces_;
  std::unordered_map<Index, NearbyTraffic> nearby_;  // For each small cube of voxels.
  Index bytes_ = 0;
};

}  // namespace vrp
