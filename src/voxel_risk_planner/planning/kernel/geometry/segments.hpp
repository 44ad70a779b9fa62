// Exact geometry of straight segments among voxels. Points are in voxel units, results in metres.
#pragma once

#include "core/points.hpp"
#include "core/travel_time.hpp"

namespace vrp {

inline Point between(Point a, Point b, double t) {
  return {a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1]), a[2] + t * (b[2] - a[2])};
}

// The most voxels that a segment covers along any axis.
inline double span(Point a, Point b) {
  return std::max({std::abs(b[0] - a[0]), std::abs(b[1] - a[1]), std::abs(b[2] - a[2])});
}

// Calls visit(cell, from, to) for each unit cell that the segment passes, with `from` and `to`
// the fractions of the segment, until it returns false.
template <class Visit>
bool traverse(Point a, Point b, Visit visit) {
  Voxel cell;
  Point next, rate;
  for (int i = 0; i < 3; ++i) {
    cell[i] = Index(a[i]) - (a[i] < double(Index(a[i])));  // Rounded down, without a call.
    rate[i] = 1 / (b[i] - a[i]);
    next[i] = std::isinf(rate[i]) ? kInf : (cell[i] + (rate[i] > 0) - a[i]) * rate[i];
  }
  for (double from = 0; from < 1;) {
    const double to = std::min({next[0], next[1], next[2], 1.0});
    if (to > from && !visit(cell, from, to)) return false;
    for (int i = 0; i < 3; ++i) {
      if (next[i] > to) continue;
      cell[i] += rate[i] > 0 ? 1 : -1;
      next[i] = (cell[i] + (rate[i] > 0) - a[i]) * rate[i];
    }
    from = to;
  }
  return true;
}

// Where a curve can be: within `pad` of its chord on each axis, and between `low` and `high`.
struct Bulge {
  Point pad{}, low{-kInf, -kInf, -kInf}, high{kInf, kInf, kInf};
};

// A view of the map's risk. A point beyond the map counts as in the nearest voxel.
struct Volume {
  const float* risk;
  Voxel size;
  Point voxel_size;

  Voxel nearest(Voxel v) const {
    for (int i = 0; i < 3; ++i) v[i] = std::clamp<Index>(v[i], 0, size[i] - 1);
    return v;
  }
  Index at(Voxel v) const {
    v = nearest(v);
    return (v[0] * size[1] + v[1]) * size[2] + v[2];
  }

  double length(Point a, Point b) const {
    double sum = 0;
    for (int i = 0; i < 3; ++i) sum += square((b[i] - a[i]) * voxel_size[i]);
    return std::sqrt(sum);
  }

  // Returns Equation (5) for one segment, then the lowest and the highest risk on it.
  // A voxel holds its low faces.
  Point exposure(Point a, Point b) const;

  // The same, but a segment in a face or an edge takes the worst of the voxels that share it. An
  // obstacle behind the face does not count, so a vehicle may stand on one.
  Point worst_exposure(Point a, Point b) const;

  // For a segment within so many `metres` of a face, how much Equation (5) can differ between its
  // two sides. For any other it is 0.
  double face_spread(Point a, Point b, double metres) const;

  // The least time for a segment, in the wind of each voxel that it passes.
  double seconds(Point a, Point b, const TravelTime& travel_time) const;

  // Whether no voxel centre around the segment has one of the `closing` bits. Between eight
  // centres the distance to an obstacle is least at one of them.
  bool among_open_centres(Point a, Point b, const std::uint8_t* state, int closing) const;

 private:
  // Moves a segment into the faces that all of it is within so many `metres` of. Returns 1 for each
  // axis that has such a face.
  Voxel snap_to_faces(Point& a, Point& b, double metres) const;

  // The least and the greatest risk of voxel v and of the free voxels behind these low `faces`.
  std::array<float, 2> risks_beside(Voxel v, Voxel faces) const;
};

}  // namespace vrp
