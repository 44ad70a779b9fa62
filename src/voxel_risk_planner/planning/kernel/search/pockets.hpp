// Which voxels no path joins to a given one, `home`. A move needs its whole bounding box open, so
// two voxels are joined exactly if a chain of open faces joins them.
#pragma once

#include <vector>

#include "core/points.hpp"

namespace vrp {

class Pockets {
 public:
  enum Mark : std::uint8_t { kUnseen, kFlooded, kJoined, kCutOff };

  // `marks` is a volume of zeros. All floods together visit at most `budget` voxels.
  Pockets(const std::uint8_t* state, std::uint8_t* marks, Voxel shape, Voxel home, Index budget)
      : state_(state), marks_(marks), shape_(shape), home_(home), budget_(budget) {
    marks_[at(home)] = kJoined;
  }

  // Returns false too if the budget does not suffice to tell.
  bool is_cut_off(Voxel from);

 private:
  Index at(Voxel v) const { return (v[0] * shape_[1] + v[1]) * shape_[2] + v[2]; }

  // A flood fill that goes toward `home` first, so in open air it visits little more than a line.
  Mark flood(Voxel from, std::vector<Index>& flooded);

  const std::uint8_t* state_;
  std::uint8_t* marks_;
  Voxel shape_, home_;
  Index budget_;
};

}  // namespace vrp
