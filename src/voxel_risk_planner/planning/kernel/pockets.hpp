// Which voxels are cut off from a given one. A move needs its whole bounding box open, so two
// voxels are joined exactly if a chain of open faces joins them.
#pragma once

#include <queue>
#include <vector>

#include "lattice.hpp"

namespace vrp {

class Pockets {
 public:
  enum Mark : std::uint8_t { kUnseen, kFlooded, kJoined, kCutOff };

  // `marks` is a volume of zeros. All floods together visit at most `budget` voxels.
  Pockets(const std::uint8_t* state, std::uint8_t* marks, Voxel shape, Voxel home, Index budget)
      : state_(state), marks_(marks), shape_(shape), home_(home), budget_(budget) {
    marks_[at(home)] = kJoined;
  }

  // False too if the budget does not suffice to tell.
  bool is_cut_off(Voxel from) {
    if (marks_[at(from)] == kUnseen) {
      std::vector<Index> flooded;
      const Mark found = flood(from, flooded);
      for (Index i : flooded) marks_[i] = found;
    }
    return marks_[at(from)] == kCutOff;
  }

 private:
  Index at(Voxel v) const { return (v[0] * shape_[1] + v[1]) * shape_[2] + v[2]; }

  // It goes toward home first, so in open air it visits little more than a line.
  Mark flood(Voxel from, std::vector<Index>& flooded) {
    std::priority_queue<std::pair<Index, Voxel>> nearest_first;
    const auto visit = [&](Voxel v) {
      Index squared = 0;
      for (int axis = 0; axis < 3; ++axis)
        squared += (v[axis] - home_[axis]) * (v[axis] - home_[axis]);
      marks_[at(v)] = kFlooded;
      flooded.push_back(at(v));
      nearest_first.push({-squared, v});
    };
    visit(from);
    while (!nearest_first.empty()) {
      if (--budget_ < 0) return kJoined;
      const Voxel here = nearest_first.top().second;
      nearest_first.pop();
      for (int face = 0; face < 6; ++face) {
        const int axis = face / 2;
        Voxel next = here;
        next[axis] += face % 2 ? 1 : -1;
        if (next[axis] < 0 || next[axis] == shape_[axis] || state_[at(next)]) continue;
        if (marks_[at(next)] == kJoined) return kJoined;
        if (marks_[at(next)] == kUnseen) visit(next);
      }
    }
    return kCutOff;
  }

  const std::uint8_t* state_;
  std::uint8_t* marks_;
  Voxel shape_, home_;
  Index budget_;
};

}  // namespace vrp
