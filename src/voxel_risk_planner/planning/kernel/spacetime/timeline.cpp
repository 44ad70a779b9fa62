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

void Timeline::risks(Voxel v, float least, double margin, const double* edges, Index count,
                     float* out) const {
  std::fill(out, out + count - 1, least);
  over(v, least, [&](Period period, float risk) {
    Index step = std::upper_bound(edges + 1, edges + count, period.from - margin) - (edges + 1);
    for (; step + 1 < count && edges[step] < period.until + margin; ++step)
      out[step] = std::max(out[step], risk);
  });
}

}  // namespace vrp
