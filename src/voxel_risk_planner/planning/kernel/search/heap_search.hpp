// Algorithm 2 voxel by voxel from a heap. In passages one or two voxels wide it is faster than
// solving windows.
#pragma once

#include <tuple>

#include "core/cancel_token.hpp"
#include "field/field.hpp"
#include "search/moves.hpp"
#include "search/tiles.hpp"

namespace vrp {

// A bit for each move from v that ends in an open voxel, less some that would cut a corner.
inline std::uint32_t open_moves(const Lattice& lattice, Voxel v, Index at) {
  // A closed face rules out nine moves, which in a passage leaves only two.
  std::uint32_t moves = kAllMoves;
  for (int axis = 0; axis < 3; ++axis) {
    const bool first = v[axis] == 0, last = v[axis] + 1 == lattice.size[axis];
    const bool back = first | !lattice.open(at - !first * lattice.stride[axis]);
    const bool forward = last | !lattice.open(at + !last * lattice.stride[axis]);
    moves &= ~moves_along(axis, back, forward);
  }
  for (int m : Ones{moves & ~kFaces & ~kStay})
    moves ^= std::uint32_t(!lattice.open(at + lattice.moves[m].offset)) << m;
  return moves;
}

// Takes over the work that `tiles` has pending. Hands back what is left when it reaches `start`, is
// cancelled, or comes out into open air.
inline void spread_by_heap(const Lattice& lattice, Tiles& tiles, Field::Cell whole,
                           const Index* start, const CancelToken& token) {
  double* distance = whole.distance;
  std::uint8_t* direction = whole.direction;
  using Entry = std::pair<double, Voxel>;
  const auto later = [](const Entry& a, const Entry& b) { return a.first > b.first; };
  std::priority_queue<Entry, std::vector<Entry>, decltype(later)> active(later);
  Voxel t;
  for (Changes changes; tiles.take(kInf, {}, t, changes);) {
    const Box window = tiles.voxels(t, 1);
    for_each(window, [&](Voxel v) {
      const bool changed = changes.columns[v[0] - window.low[0]] >> (v[1] - window.low[1]) & 1;
      if (changed && distance[lattice.at(v)] < kInf) active.push({distance[lattice.at(v)], v});
    });
  }

  Index voxels = 0, moves = 0;
  while (!active.empty() && !(start && active.top().first >= distance[*start])) {
    if (voxels > 4096) {
      if (token.due() || moves > 7 * voxels) break;
      voxels = moves = 0;
    }
    auto [rd_v, v] = active.top();
    active.pop();
    std::uint32_t behind = 0;
    // Along a passage there is only one next voxel, so the heap has nothing to decide.
    for (bool goes_on = rd_v == distance[lattice.at(v)]; goes_on; ++voxels) {
      const Index at = lattice.at(v);
      const std::uint32_t open = open_moves(lattice, v, at);
      const double half_v = lattice.half_cost(at);
      Entry next;
      goes_on = false;
      for (int m : Ones{open & ~kStay & ~behind}) {
        const Move &out = lattice.moves[m], &back = lattice.moves[26 - m];
        const Index u = at + out.offset;
        ++moves;
        if (distance[u] <= rd_v || (kBoundingBoxes[m] & ~open)) continue;
        const double rd_u = untagged(step(back, rd_v, half_v, lattice.half_cost(u)));
        if (rd_u < distance[u]) {
          if (goes_on) active.push(next);
          next = {distance[u] = rd_u, {v[0] + out.by[0], v[1] + out.by[1], v[2] + out.by[2]}};
          direction[u] = back.code, goes_on = true, behind = 1u << (26 - m);
        } else if (rd_u == distance[u] && back.code < direction[u]) {
          direction[u] = back.code;  // The same choice among equals as column.inc makes.
        }
      }
      std::uint32_t third = open & ~kStay;  // Clearing two bits leaves some only at a junction.
      third &= third - 1, third &= third - 1;
      if (goes_on && (third || voxels > 4096)) active.push(next), goes_on = false;
      std::tie(rd_v, v) = next;
    }
  }
  for (; !active.empty(); active.pop()) tiles.wake_all_of(tiles.holding(active.top().second));
}

}  // namespace vrp
