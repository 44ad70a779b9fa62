// Which boxes meet which.
#pragma once

#include <utility>
#include <vector>

#include "lattice.hpp"

namespace vrp {

struct Bounds {
  Point low, high;

  bool meets(const Bounds& other) const {
    for (int axis = 0; axis < 3; ++axis)
      if (!(low[axis] <= other.high[axis] && high[axis] >= other.low[axis])) return false;
    return true;
  }
  void cover(const Bounds& other) {
    for (int axis = 0; axis < 3; ++axis) {
      low[axis] = std::min(low[axis], other.low[axis]);
      high[axis] = std::max(high[axis], other.high[axis]);
    }
  }
};

// The two numbers of each pair. The `chain` follows a line, so runs of it are compact, and most of
// them are ruled out at once.
inline std::pair<std::vector<Index>, std::vector<Index>> overlaps(
    const std::vector<Bounds>& boxes, const std::vector<Bounds>& chain) {
  constexpr std::size_t kRun = 16;
  std::vector<Bounds> runs;
  for (std::size_t j = 0; j < chain.size(); ++j) {
    if (j % kRun == 0) runs.push_back(chain[j]);
    runs.back().cover(chain[j]);
  }
  std::vector<Index> firsts, seconds;
  for (std::size_t i = 0; i < boxes.size(); ++i) {
    for (std::size_t run = 0; run < runs.size(); ++run) {
      if (!boxes[i].meets(runs[run])) continue;
      for (std::size_t j = run * kRun; j < std::min((run + 1) * kRun, chain.size()); ++j)
        if (boxes[i].meets(chain[j])) firsts.push_back(i), seconds.push_back(j);
    }
  }
  return {firsts, seconds};
}

}  // namespace vrp
