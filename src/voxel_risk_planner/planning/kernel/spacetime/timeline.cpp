#include "spacetime/timeline.hpp"

#include <algorithm>

namespace vrp {

Timeline::Timeline(Voxel shape)
    : shape(shape),
      tiles_across_((shape[1] + kTile - 1) / kTile),
      tiles_((shape[0] + kTile - 1) / kTile * tiles_across_) {}

void Timeline::add(const Change& change, Period period) {
  for (Index i = change.low[0] / kTile; i * kTile < change.high[0]; ++i) {
    for (Index j = change.low[1] / kTile; j * kTile < change.high[1]; ++j)
      tiles_[i * tiles_across_ + j].push_back(std::uint32_t(entries_.size()));
  }
  entries_.emplace_back(change, period);
}

void Timeline::raise(const std::vector<Voxel>& voxels, const double* edges, Index count,
                     double margin, float* risks) const {
  Voxel low = shape, high{};
  for (const Voxel v : voxels) {
    for (int axis = 0; axis < 3; ++axis)
      low[axis] = std::min(low[axis], v[axis]), high[axis] = std::max(high[axis], v[axis] + 1);
  }
  std::vector<const std::pair<Change, Period>*> met;
  for (const auto& entry : entries_) {
    const auto& [change, period] = entry;
    if (period.from - margin >= edges[count - 1]) break;  // The periods are in order.
    bool meets = true;
    for (int axis = 0; axis < 3; ++axis)
      meets &= change.low[axis] < high[axis] && low[axis] < change.high[axis];
    if (meets && period.until + margin > edges[0]) met.push_back(&entry);
  }
  std::vector<float> own(voxels.size());
  for (std::size_t number = 0; number < met.size(); ++number) {
    const auto& [change, period] = *met[number];
    const Change& next = met[std::min(number + 1, met.size() - 1)]->first;
    Index step = std::upper_bound(edges + 1, edges + count, period.from - margin) - (edges + 1);
    for (std::size_t n = 0; n < own.size(); ++n)
      next.prefetch(voxels[n]), own[n] = change.risk_at(voxels[n]);
    for (; step + 1 < count && edges[step] < period.until + margin; ++step) {
      float* row = risks + step * own.size();
      for (std::size_t n = 0; n < own.size(); ++n) row[n] = std::max(row[n], own[n]);
    }
  }
}

}  // namespace vrp
