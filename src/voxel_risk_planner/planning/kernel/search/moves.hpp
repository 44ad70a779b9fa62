// Sets of moves, for the searches that take one voxel at a time. Bit m stands for the lattice's
// move m.
#pragma once

#include "field/window.hpp"

namespace vrp {

constexpr std::uint32_t kStay = 1u << 13, kAllMoves = (1u << 27) - 1;
// The moves along one axis, along three, and along two.
constexpr std::uint32_t kFaces = 0x415410, kCorners = 0x5140145;
constexpr std::uint32_t kEdges = kAllMoves & ~(kStay | kFaces | kCorners);

// For each move, all the moves that stay inside its bounding box, itself included.
constexpr auto kBoundingBoxes = [] {
  std::array<std::uint32_t, 27> boxes{};
  for (int m = 0; m < 27; ++m)
    for (int a : {1, m / 9})
      for (int b : {1, m / 3 % 3})
        for (int c : {1, m % 3}) boxes[m] |= 1u << (a * 9 + b * 3 + c);
  return boxes;
}();

// The nine moves that go back along an axis if `back` is set, and those that go on if `forward` is.
inline std::uint32_t moves_along(int axis, bool back, bool forward) {
  constexpr std::uint32_t kBack[3] = {0x1ff, 0x1c0e07, 0x1249249};
  constexpr int kToForward[3] = {18, 6, 2};
  return back * kBack[axis] | forward * kBack[axis] << kToForward[axis];
}

// The moves from v that stay in the map.
inline std::uint32_t moves_inside(const Lattice& lattice, Voxel v) {
  std::uint32_t moves = kAllMoves;
  for (int axis = 0; axis < 3; ++axis)
    moves &= ~moves_along(axis, v[axis] == 0, v[axis] + 1 == lattice.size[axis]);
  return moves;
}

}  // namespace vrp
