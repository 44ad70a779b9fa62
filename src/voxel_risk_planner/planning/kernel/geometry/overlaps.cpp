#include "geometry/overlaps.hpp"

namespace vrp {

std::pair<std::vector<Index>, std::vector<Index>> overlaps(const std::vector<Bounds>& boxes,
                                                           const std::vector<Bounds>& chain) {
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
