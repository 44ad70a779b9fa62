// Algorithm 2 as the paper has it, voxel by voxel from a heap: the faster way through a maze.
#pragma once

#include "threads.hpp"
#include "tiles.hpp"

namespace vrp {

// For each move, the bits of all the moves that stay inside its bounding box, itself included.
constexpr std::array<std::uint32_t, 27> bounding_boxes() {
  std::array<std::uint32_t, 27> boxes{};
  for (int m = 0; m < 27; ++m)
    for (int a : {1, m / 9})
      for (int b : {1, m / 3 % 3})
        for (int c : {1, m % 3}) boxes[m] |= 1u << (a * 9 + b * 3 + c);
  return boxes;
}

// Takes over the work that `tiles` has pending, and hands back whatever it leaves undone.
inline void spread_narrow(const Lattice& lattice, Tiles& tiles, double* distance, Index start,
                          const Stop& stop) {
  struct Entry {
    double distance;
    std::int32_t a, b, c;
    bool operator<(const Entry& other) const { return distance > other.distance; }
  };
  std::priority_queue<Entry> active;
  Voxel t;
  for (Changes changes; tiles.take(kInf, {}, t, changes);) {
    for_each(tiles.voxels(t, 1), [&](Voxel v) {
      const double rd = distance[lattice.at(v)];
      if (rd < kInf) active.push({rd, std::int32_t(v[0]), std::int32_t(v[1]), std::int32_t(v[2])});
    });
  }
  for_each(tiles.all(), [&](Voxel each) { tiles[each].stale = true; });

  static constexpr auto kBoxes = bounding_boxes();
  for (unsigned done = 0; !active.empty(); ++done) {
    const Entry top = active.top();
    if ((start >= 0 && top.distance >= distance[start]) || (done % 4096 == 0 && stop.due())) break;
    active.pop();
    const Voxel v{top.a, top.b, top.c};
    const Index at = lattice.at(v);
    if (top.distance > distance[at]) continue;
    // A closed face rules out nine moves, which in a passage leaves only two.
    constexpr std::uint32_t kFaces[3][2] = {{0x1ff, 0x1ff << 18}, {0x1c0e07, 0x1c0e07 << 6}, {0x1249249, 0x1249249 << 2}};
    std::uint32_t moves = (1u << 27) - 1;
    for (int axis = 0; axis < 3; ++axis) {
      if (v[axis] == 0 || !lattice.open(at - lattice.stride[axis])) moves &= ~kFaces[axis][0];
      if (v[axis] + 1 == lattice.size[axis] || !lattice.open(at + lattice.stride[axis])) moves &= ~kFaces[axis][1];
    }
    std::uint32_t open = 0;
    for (std::uint32_t rest = moves; rest; rest &= rest - 1)
      open |= std::uint32_t(lattice.open(at + lattice.moves[__builtin_ctz(rest)].offset)) << __builtin_ctz(rest);
    const double half_v = lattice.half_cost(at);
    for (std::uint32_t rest = open & ~(1u << 13); rest; rest &= rest - 1) {
      const int m = __builtin_ctz(rest);
      const Move& out = lattice.moves[m];
      const Index u = at + out.offset;
      if (distance[u] <= top.distance || (kBoxes[m] & ~open)) continue;
      const double rd = step(lattice.moves[26 - m], top.distance, half_v, lattice.half_cost(u));
      if (rd < distance[u])
        active.push({distance[u] = rd, top.a + out.by[0], top.b + out.by[1], top.c + out.by[2]});
    }
  }
  for (; !active.empty(); active.pop()) {
    const Entry top = active.top();
    tiles.wake_all_of(Tiles::holding({top.a, top.b, top.c}), top.distance);
  }
}

}  // namespace vrp
