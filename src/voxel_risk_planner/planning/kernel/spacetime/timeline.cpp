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

Timeline::Steps Timeline::steps_between(const double* edges, Index count, double margin) const {
  Steps steps;
  for (const auto& [change, period] : entries_) {
    steps.emplace_back(std::upper_bound(edges + 1, edges + count, period.from - margin) - edges - 1,
                       std::lower_bound(edges, edges + count - 1, period.until + margin) - edges);
  }
  return steps;
}

void Timeline::raise(Voxel v, const Steps& steps, float* risks) const {
  for (const std::uint32_t number : near(v)) {
    const float risk = entries_[number].first.risk_at(v);
    for (Index step = steps[number].first; step < steps[number].second; ++step)
      risks[step] = std::max(risks[step], risk);
  }
}

}  // namespace vrp
