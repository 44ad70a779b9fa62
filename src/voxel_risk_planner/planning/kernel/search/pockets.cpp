#include "search/pockets.hpp"

#include <queue>

namespace vrp {

bool Pockets::is_cut_off(Voxel from) {
  if (marks_[at(from)] == kUnseen) {
    std::vector<Index> flooded;
    const Mark found = flood(from, flooded);
    for (Index i : flooded) marks_[i] = found;
  }
  return marks_[at(from)] == kCutOff;
}

Pockets::Mark Pockets::flood(Voxel from, std::vector<Index>& flooded) {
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

}  // namespace vrp
