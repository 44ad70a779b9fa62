#include "spacetime/histories.hpp"

#include <cstdlib>

namespace vrp {

namespace {
constexpr float kClosed = 2;
constexpr double kWorthAWait = 0.99;    // A metre must cost less than this share of what it did.
constexpr double kRoomNearAnEnd = 0.7;  // Of the distance from it.
constexpr Index kCube = 4;              // Voxels along each side.
constexpr std::size_t kSpansInBlock = 1 << 14;
}  // namespace

Histories::Histories(const ChangingMap& map, double start, bool weighs)
    : map_(map),
      start_(start),
      weighs_(weighs),
      known_(static_cast<History**>(
                 std::calloc(map.shape[0] * map.shape[1] * map.shape[2], sizeof(History*))),
             std::free) {
  if (!known_) throw std::bad_alloc();
}

History* Histories::work_out(Voxel v, Index i) {
  const float least = map_.risk[i];
  pieces_.assign(1, {start_, least, false});
  map_.changes->over(v, least, [&](Period period, float risk) {
    if (risk >= map_.max_risk || weighs_) raise(period, risk < map_.max_risk ? risk : kClosed, 0);
  });
  map_.margins->over(v, 0, [&](Period period, float) { raise(period, kClosed, false); });
  for (const Period period : closed_by_traffic(v)) raise(period, kClosed, false);
  for (const WindStep& step : map_.winds) {
    const WindVelocity wind = step.at(v);
    const double airspeed = map_.weights.travel_time.airspeed;
    if (wind.east * wind.east + wind.north * wind.north > airspeed * airspeed)
      raise(step.period, 0, true);
  }
  const auto alike = [](Piece a, Piece b) { return a.risk == b.risk && a.is_gale == b.is_gale; };
  pieces_.erase(std::unique(pieces_.begin(), pieces_.end(), alike), pieces_.end());

  const auto count = std::uint32_t(pieces_.size());
  Span* spans = room_for(count + 1);
  double held = 0, dearest = 0;
  for (std::uint32_t n = 0; n < count; ++n) {
    const auto [from, risk, is_gale] = pieces_[n];
    const double rate = risk == kClosed ? kInf : map_.weights.rate(risk);
    const bool is_better = rate < kWorthAWait * dearest;
    dearest = is_better ? rate : std::max(dearest, rate);
    spans[n] = {from, held, risk, 0, 0, is_better};
    if (n + 1 < count && risk != kClosed)
      held += hold_rate(risk, least) * (pieces_[n + 1].from - from);
  }
  spans[count] = {kInf, held, kClosed, 0, 0, 0};
  std::uint32_t to_better = 0;
  for (std::uint32_t n = count; n-- > 0;) {
    Span& span = spans[n];
    const bool is_better = span.to_better;
    span.to_closed = span.risk == kClosed ? 0 : spans[n + 1].to_closed + 1;
    span.to_no_hold = span.to_closed && !pieces_[n].is_gale ? spans[n + 1].to_no_hold + 1 : 0;
    span.to_better = ++to_better;
    if (is_better) to_better = 0;
  }
  bytes_ += sizeof(History) + (count + 1) * sizeof(Span);
  return &histories_.emplace_back(History{spans, count});
}

std::vector<Period> Histories::closed_by_traffic(Voxel v) {
  const TrafficAtNodes& all = map_.traffic;
  if (all.traffic->aircraft.empty()) return {};
  Voxel low, high;
  for (int axis = 0; axis < 3; ++axis) {
    low[axis] = v[axis] / kCube * kCube;
    high[axis] = std::min(low[axis] + kCube, map_.shape[axis]) - 1;
  }
  const auto [cube, is_new] = nearby_.try_emplace(map_.at(low));
  if (is_new) {
    Bounds box{all.node(low), all.node(high)};
    for (const auto& [voxel, point] : all.ends) {
      const Voxel own{voxel[0] / kCube * kCube, voxel[1] / kCube * kCube, voxel[2] / kCube * kCube};
      if (own == low) box.cover({point, point});
    }
    cube->second = all.traffic->near(box, {all.room, 0}, {start_ - map_.time_margin, kInf});
    bytes_ += cube->second.segments.size() * sizeof(NearbyTraffic::Segment);
  }
  Point node = all.node(v);
  double most = kInf;
  for (const auto& [voxel, point] : all.ends) {
    if (voxel == v) node = point;
    most = std::min(most, kRoomNearAnEnd * norm(minus(node, point)));
  }
  const Separation room{std::min(all.room.across, most), std::min(all.room.vertical, most)};
  return cube->second.closed(node, {room, 0});
}

// Raises the risk of `pieces_` during a period. Periods come mostly in order, so it looks from the
// end.
void Histories::raise(Period period, float risk, bool is_gale) {
  const double from = std::max(period.from - map_.time_margin, start_);
  const double until = period.until + map_.time_margin;
  if (until <= from) return;
  if (const Piece last = pieces_.back(); last.from <= from && until < kInf) {  // The usual case.
    if (last.from == from) pieces_.pop_back();
    // They are written in place, since the copy that `push_back` makes stalls the processor.
    pieces_.emplace_back() = {from, std::max(last.risk, risk), last.is_gale || is_gale};
    pieces_.emplace_back() = {until, last.risk, last.is_gale};
    return;
  }
  const auto split_at = [&](double time) {
    std::size_t n = pieces_.size() - 1;
    while (pieces_[n].from > time) --n;
    if (pieces_[n].from == time) return n;
    pieces_.insert(pieces_.begin() + n + 1, {time, pieces_[n].risk, pieces_[n].is_gale});
    return n + 1;
  };
  const std::size_t first = split_at(from);
  const std::size_t end = until < kInf ? split_at(until) : pieces_.size();
  for (std::size_t n = first; n < end; ++n) {
    pieces_[n].risk = std::max(pieces_[n].risk, risk);
    pieces_[n].is_gale |= is_gale;
  }
}

Span* Histories::room_for(std::size_t spans) {
  if (blocks_.empty() || blocks_.back().size() + spans > blocks_.back().capacity())
    blocks_.emplace_back().reserve(std::max(spans, kSpansInBlock));
  std::vector<Span>& block = blocks_.back();
  block.resize(block.size() + spans);
  return &block[block.size() - spans];
}

}  // namespace vrp
