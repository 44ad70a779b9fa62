// The first step of repairing a field: clearing each distance whose path led through a voxel that
// got dearer.
#pragma once

#include <utility>
#include <vector>

#include "field/field.hpp"
#include "search/tiles.hpp"

namespace vrp {

// Follows PD backward, a run of voxels at a time, and wakes the tiles that must be solved again.
class Invalidation {
 public:
  Invalidation(const Lattice& lattice, Field& field, Tiles& tiles)
      : lattice_(lattice), field_(field), tiles_(tiles), is_woken_(tiles.all().count()) {}

  // Takes the voxels of the map that got dearer or closed. Returns false if more than `most`
  // distances are lost. The field is then unusable.
  bool after(const std::vector<Voxel>& voxels, Index most) {
    for (Voxel voxel : voxels) {
      const Voxel v = lattice_.from_map(voxel);
      // A neighbour's move may have grazed the voxel's corner, wherever it led.
      lose_around({v[0], v[1], v[2], v[2] + 1}, [](Voxel, const Move&) { return true; });
    }
    while (!lost_.empty() && count_ <= most) {
      const Run run = lost_.back();
      lost_.pop_back();
      lose_around(run, [&](Voxel v, const Move& move) {
        const Index c = v[2] + move.by[2];
        return (v[0] + move.by[0] == run.a) & (v[1] + move.by[1] == run.b) & (c >= run.first) &
               (c < run.end);
      });
    }
    return lost_.empty();
  }

  Index count() const { return count_; }

 private:
  struct Run {
    Index a, b, first, end;  // A part of column (a, b).
  };

  // Clears the reached voxels in and around a run for which `depend(voxel, its move)` holds. Goals
  // stay.
  template <class Depend>
  void lose_around(Run run, Depend depend) {
    const Voxel& size = lattice_.size;
    const Index first = std::max<Index>(run.first - 1, 0), end = std::min(run.end + 1, size[2]);
    const Index stride = field_.stride();
    for (Index a = std::max<Index>(run.a - 1, 0); a < std::min(run.a + 2, size[0]); ++a) {
      for (Index b = std::max<Index>(run.b - 1, 0); b < std::min(run.b + 2, size[1]); ++b) {
        if (!field_.has({a, b, 0})) continue;
        const std::uint8_t* directions = field_[{a, b, 0}].direction;
        const auto is_lost = [&](Index c) {
          const int code = directions[c * stride];
          return code && code != kSeed &&
                 depend({a, b, c}, lattice_.moves[lattice_.move_of_code[code]]);
        };
        for (Index c = first; c < end; ++c) {
          const Index from = c;
          while (c < end && is_lost(c)) ++c;
          if (c > from) lose({a, b, from, c});
        }
      }
    }
  }

  void lose(Run run) {
    const Field::Cell column = field_[{run.a, run.b, 0}];
    for (Index c = run.first; c < run.end; ++c) column.direction[c * field_.stride()] = 0;
    if (field_.is_filled())
      for (Index c = run.first; c < run.end; ++c) column.distance[c * field_.stride()] = kInf;
    const Index top = tiles_.holding({run.a, run.b, run.end - 1})[2];
    for (Voxel t = tiles_.holding({run.a, run.b, run.first}); t[2] <= top; ++t[2])
      if (!std::exchange(is_woken_[tiles_.number(t)], true)) tiles_.wake_all_of(t);
    lost_.push_back(run), count_ += run.end - run.first;
  }

  const Lattice& lattice_;
  Field& field_;
  Tiles& tiles_;
  std::vector<char> is_woken_;
  std::vector<Run> lost_;  // Those whose neighbours are yet to be looked at.
  Index count_ = 0;
};

}  // namespace vrp
