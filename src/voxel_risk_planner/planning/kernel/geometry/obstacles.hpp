// Exact distances from segments to the obstacles of a map. Points are in voxel units, and distances
// in metres.
#pragma once

#include <vector>

#include "core/box.hpp"
#include "geometry/segments.hpp"

namespace vrp {

// The voxels with `max_risk` or more. The risk must not change while this object lives.
//
// It looks at the voxels around a segment. Under a wide clearance those are millions, and nearly
// the same for the next segment. So it then grows a tree of bounding boxes where it has looked, and
// reads each empty voxel only once.
class Obstacles {
 public:
  Obstacles(const Volume& volume, float max_risk) : volume_(volume), max_risk_(max_risk) {}

  // The distance from the segment to the nearest obstacle, or `cap` if that is less. With a
  // `bulge`, no more than that of any curve which keeps to it.
  double gap(Point a, Point b, const Bulge& bulge, double cap);

 private:
  // A part of a segment, with the box that holds its curve.
  struct Piece {
    Point from, to, pad, low, high;
  };
  struct Node {
    Box box;  // It holds all the obstacles of the node, and shrinks as more is known.
    std::size_t children = 0;  // The first of two.
    bool is_tight = false;     // For a leaf, whether its voxels have been read.
  };
  static constexpr Index kLeafVoxels = 512, kMostWithoutTree = 4096;

  // The voxels within so many `metres` of a piece's box, along each axis.
  Box around(const Piece& piece, double metres) const;

  bool has_obstacle(const Box& box) const;

  // The least box that holds the obstacles in this one. It is empty if there is none.
  Box tightened(const Box& box) const;

  // These two lower `best`, a squared distance, by the obstacles of a node or of a box.
  void search(std::size_t node, const Piece& piece, double& best);
  void scan(const Box& box, const Piece& piece, double& best) const;

  // The squared distance along one axis, or along all, from a piece's box to some voxels.
  double apart(const Piece& piece, int axis, Index low, Index high) const;
  double apart(const Piece& piece, const Box& box) const;

  // The squared distance from a piece's chord to a box that is grown by its `pad`. It is quadratic
  // between the planes of the box's faces.
  double squared_gap(const Piece& piece, const Box& box) const;

  const float* column(Index x, Index y) const {
    return volume_.risk + (x * volume_.size[1] + y) * volume_.size[2];
  }

  Volume volume_;
  float max_risk_;
  std::vector<Node> tree_;
};

}  // namespace vrp
