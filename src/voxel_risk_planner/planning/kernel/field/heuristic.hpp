// The A* heuristic. Work is ordered by a key: RD plus a potential. The potential is consistent,
// which means that no move lowers it by more than the move costs. So a voxel's RD is final once no
// pending work has a lower key than the voxel's own.
#pragma once

#include "field/lower_bounds.hpp"

namespace vrp {

// A lower bound on the cost between two voxels, from their offset alone: the octile distance in
// three dimensions. It is exact in open air of the least risk. Its symmetric part is the greatest
// of six planes, and `tilt` adds what differs between a move and its opposite, as for a climb.
struct GridDistance {
  Point slopes[6];  // One plane for each order of the three axes.
  Point tilt;       // Half of what a step along each axis costs more than the step back.

  GridDistance(const Lattice& lattice, float least_risk);

 private:
  static constexpr double kRounded = 1 - 0x1p-21;  // The search rounds its costs down by less.
  static TravelTime in_still_air(const Lattice& lattice) {
    const TravelTime& travel_time = lattice.half.travel_time;
    return {travel_time.speed, travel_time.climb_rate, travel_time.descent_rate, 0, {}};
  }
};

// A multiple of the symmetric part of the grid distance to a box, the `tip`.
struct Cone {
  Point slopes[6] = {};
  Box tip{};

  Cone() = default;
  Cone(const GridDistance& bound, Box tip, double times) : tip(tip) {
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

  // Returns a bit for each plane that can be the greatest within a box. Far from the tip they are
  // few.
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

// The 2D relaxation: for each column, the cost to a goal on a flat map that has each column's least
// risk. No move costs less than its projection there, so this is a consistent potential.
struct Relaxation {
  const double* costs = nullptr;
  Index across = 0;

  // A column with no path is joined to none that has one, so any value will do for it.
  double at(Voxel v) const {
    if (!costs) return -kUnreached;
    const double cost = costs[v[0] * across + v[1]];
    return cost < kInf ? cost * (1 - 0x1p-20) : 0;
  }
};

// The potential is `sign` times the greater of two terms: the cone `ahead` less the cone `behind`
// plus the tilt, and the 2D relaxation. It is 0 unless `is_set`.
struct Heuristic {
  bool is_set = false;
  Voxel start{};
  Cone ahead, behind;
  Point tilt{};
  Voxel origin{};            // Of the tilt.
  bool is_balanced = false;  // Only then is there a cone `behind`.
  // The reverse search has the opposite potential. Where its keys lie below `reverse_min_key`, its
  // distances are final, and so give a tighter bound on the cost from the start.
  const LowerBounds* reverse = nullptr;
  double reverse_min_key = -kInf;
  Relaxation relaxation{};
  double sign = 1;  // It is -1 for the reverse search.

  double tilt_at(Voxel v) const {
    return tilt[0] * (v[0] - origin[0]) + tilt[1] * (v[1] - origin[1]) +
           tilt[2] * (v[2] - origin[2]);
  }
  double potential(Voxel v) const {
    const double own = sign * std::max(ahead.at(v) - behind.at(v) + tilt_at(v), relaxation.at(v));
    return reverse_min_key > -kInf ? std::min(own, reverse->distance(v) - reverse_min_key) : own;
  }
};

// Writes the least risk among the open voxels of each vertical column, or 1 if none is open.
void least_by_column(const float* risk, const std::uint8_t* state, Voxel shape, float* to);

}  // namespace vrp
