// Aiming a search, as A* does. Work is ordered by a key: RD, and a potential that no move lowers by
// more than it costs. A voxel's RD is then final once no work waits with a lower key than its own.
#pragma once

#include "field/lower_bounds.hpp"

namespace vrp {

// The least that a way can cost, from its extent alone. It is exact in open air of the least risk.
struct Bound {
  Point slopes[6];  // For each order of the axes. The greatest counts.
  Point tilt;       // What a step along an axis costs more, and a step back less.

  Bound(const Lattice& lattice, float least_risk);

 private:
  static constexpr double kRounded = 1 - 0x1p-21;  // Costs and tolls are cut short.
  static Pace calm(const Lattice& lattice) {
    const Pace& pace = lattice.half.pace;
    return {pace.speed, pace.climb_rate, pace.descent_rate, 0, {}};
  }
};

// So many times the bound on the way to or from a box, less its tilt.
struct Cone {
  Point slopes[6] = {};
  Box tip{};

  Cone() = default;
  Cone(const Bound& bound, Box tip, double times) : tip(tip) {
    for (int i = 0; i < 6; ++i)
      for (int axis = 0; axis < 3; ++axis) slopes[i][axis] = times * bound.slopes[i][axis];
  }

  double apart(int axis, Index at) const {
    return double(std::max({tip.low[axis] - at, at + 1 - tip.high[axis], Index{0}}));
  }
  double at(Voxel v) const {
    double most = 0;
    for (const Point& s : slopes)
      most = std::max(most, s[0] * apart(0, v[0]) + s[1] * apart(1, v[1]) + s[2] * apart(2, v[2]));
    return most;
  }

  double steepest(int axis) const {
    double most = 0;
    for (const Point& s : slopes) most = std::max(most, s[axis]);
    return most;
  }

  // A bit for each of the slopes that `at` needs within a box. Far from the tip they are few.
  std::uint32_t slopes_within(const Box& box) const {
    Point near, far;
    for (int axis = 0; axis < 3; ++axis) {
      const Index first = box.low[axis], last = box.high[axis] - 1;
      near[axis] = apart(axis, std::clamp(tip.low[axis], first, last));
      far[axis] = std::max(apart(axis, first), apart(axis, last));
    }
    const auto least_lead = [&](const Point& one, const Point& other) {
      double lead = 0;
      for (int axis = 0; axis < 3; ++axis) {
        const double more = one[axis] - other[axis];
        lead += std::min(more * near[axis], more * far[axis]);
      }
      return lead;
    };
    std::uint32_t needed = bits(0, 6);
    for (int i = 0; i < 6; ++i) {
      bool is_covered = false;
      for (int j : Ones{needed & ~(1u << i)}) is_covered |= least_lead(slopes[j], slopes[i]) >= 0;
      needed &= ~(std::uint32_t(is_covered) << i);
    }
    return needed;
  }
};

// For each column, the cost of the way on a flat map of each column's least risk. Any move costs at
// least what its shadow there does.
struct Shadow {
  const double* costs = nullptr;
  Index across = 0;

  // A column with no way is joined to none that has one, so any value will do for it.
  double at(Voxel v) const {
    if (!costs) return -kFar;
    const double cost = costs[v[0] * across + v[1]];
    return cost < kInf ? cost * (1 - 0x1p-20) : 0;
  }
};

// The potential is the cone `ahead` less the cone `behind`, or the shadow's cost if that is more,
// with a sign. Without an aim it is 0.
struct Aim {
  bool is_set = false;
  Voxel start{};
  Cone ahead, behind;
  Point tilt{};
  Voxel origin{};          // Of the tilt.
  bool is_facing = false;  // Only then is there a cone `behind`.
  // The search from the far end, with the opposite potential. It knows nearly the true cost of the
  // way wherever its own keys lie below `its_horizon`, and that sharpens ours.
  const Sketch* scout = nullptr;
  double its_horizon = -kInf;
  Shadow shadow{};
  double sign = 1;  // A scout has the other.

  double tilt_at(Voxel v) const {
    return tilt[0] * (v[0] - origin[0]) + tilt[1] * (v[1] - origin[1]) +
           tilt[2] * (v[2] - origin[2]);
  }
  double potential(Voxel v) const {
    const double own = sign * std::max(ahead.at(v) - behind.at(v) + tilt_at(v), shadow.at(v));
    return its_horizon > -kInf ? std::min(own, scout->distance(v) - its_horizon) : own;
  }
};

// The least risk among the open voxels of each column, or 1.
void least_by_column(const float* risk, const std::uint8_t* state, Voxel shape, float* to);

}  // namespace vrp
