#include "spacetime/guide.hpp"

#include <numeric>

#include "core/points.hpp"

namespace vrp {

namespace {

constexpr float kNever = std::numeric_limits<float>::infinity();
constexpr std::size_t kSamples = 6;  // Voxels that stand for a cell.
// A route can keep to the better part of a cell, so that adds at most so many times its least.
constexpr float kChoice = 4;
constexpr double kCoarseSlowness = 1.25;
constexpr Index kSpareTicks = 3;  // Before the deadline, for the way within the goal's cell.
constexpr Index kScatter = 7919;  // A prime, by which they are picked.

}  // namespace

Guide::Guide(const ChangingMap& map, const Trip& trip, Resolution resolution,
             const Routines& routines)
    : map_(map), trip_(trip), resolution_(resolution), routines_(routines) {
  for (int axis = 0; axis < 3; ++axis)
    cells_[axis] = (map.shape[axis] + resolution.cell[axis] - 1) / resolution.cell[axis];
  // One rim serves both ends of an axis, since the rows follow each other in memory.
  stride_ = {(cells_[1] + 1) * (cells_[2] + 1), cells_[2] + 1, 1};
  rim_ = stride_[0] + stride_[1] + 1, count_ = cells_[0] * stride_[0] + 2 * rim_;
  is_coarse_ = resolution.cell != Voxel{1, 1, 1};
  TravelTime in_still_air = map.weights.travel_time;
  if (map.winds.size() > 1) in_still_air.airspeed = 0;  // As for the field on the still map.
  for (const WindStep& step : map.winds) {
    // One wind stands for the whole map: the mean of those at the two ends of the trip.
    const WindVelocity a = step.at(trip.entry.to), b = step.at(trip.legs.back().exits[0].from);
    moves_.push_back(
        moves_in(map.weights.travel_time, {(a.east + b.east) / 2, (a.north + b.north) / 2}));
  }
  if (moves_.empty()) moves_.push_back(moves_in(in_still_air, {}));
  still_moves_ = moves_.size() > 1 ? moves_in(in_still_air, {}) : moves_[0];
  sample();
  still_.resize(trip.legs.size()), timed_.resize(trip.legs.size());
  for (std::size_t leg = trip.legs.size(); leg-- > 0;) {
    still_[leg] = still_costs(leg, leg + 1 < still_.size() ? &still_[leg + 1] : nullptr);
    sweep(leg, still_[leg]);
  }
}

std::vector<Guide::Move> Guide::moves_in(const TravelTime& travel_time, WindVelocity wind) const {
  // Large cells hide detours. If the guide were quicker than the vehicle, it would lead it to gaps
  // that close first. The other way round, the vehicle can wait.
  const double pace = trip_.pace * (is_coarse_ ? kCoarseSlowness : 1);
  std::vector<Move> moves;
  for (int m = 0; m < 27; ++m) {
    const Voxel by = moved({}, m);
    Point step;
    bool is_possible = m != kNoMove;
    for (int axis = 0; axis < 3; ++axis) {
      step[axis] = by[axis] * resolution_.cell[axis] * map_.voxel_size[axis];
      is_possible &= !by[axis] || cells_[axis] > 1;
    }
    const double seconds = travel_time.seconds(step, wind);
    if (!is_possible || seconds == kInf) continue;
    moves.push_back({by[0] * stride_[0] + by[1] * stride_[1] + by[2],
                     std::max<Index>(std::llround(seconds * pace / resolution_.tick), 1),
                     float(norm(step) / 2), float(map_.weights.extra(step[2], seconds))});
  }
  return moves;
}

void Guide::sample() {
  edges_ = {-kInf};
  for (Index tick = 1; tick <= resolution_.ticks; ++tick) {  // No more steps than ticks.
    const auto after = std::upper_bound(trip_.edges.begin(), trip_.edges.end(), time_at(tick));
    if (after != trip_.edges.begin() && after[-1] > edges_.back()) edges_.push_back(after[-1]);
  }
  edges_[0] = std::min(trip_.window.from, edges_.size() > 1 ? edges_[1] : kInf);
  edges_.push_back(kInf);
  least_.assign(count_, kNever), rates_.assign((edges_.size() - 1) * count_, kNever);
  for (Index i = 0; i < cells_[0]; ++i) {
    for (Index j = 0; j < cells_[1]; ++j) sample_column(i, j);
  }
}

// A cell's rate comes from those of its samples that are open. It is closed if none is.
void Guide::sample_column(Index i, Index j) {
  std::vector<Voxel> voxels;
  std::vector<std::size_t> firsts{0};  // Of each cell's voxels.
  for (Index k = 0; k < cells_[2]; ++k) {
    add_open_voxels_in({i, j, k}, voxels);
    if (voxels.size() > firsts.back()) firsts.push_back(voxels.size());
  }
  const std::size_t steps = edges_.size() - 1, size = voxels.size();
  Values own(size), risks(steps * size), margins(steps * size);
  for (std::size_t n = 0; n < size; ++n) own[n] = map_.risk[map_.at(voxels[n])];
  map_.changes->raise(voxels, edges_.data(), steps + 1, map_.time_margin, risks.data());
  map_.margins->raise(voxels, edges_.data(), steps + 1, map_.time_margin, margins.data());
  for (std::size_t cell = 0; cell + 1 < firsts.size(); ++cell) {
    const std::size_t first = firsts[cell], end = firsts[cell + 1];
    const Index at = cell_of(voxels[first]);
    const double least = std::accumulate(&own[first], own.data() + end, 0.0) / (end - first);
    least_[at] = map_.weights.rate(least);
    for (std::size_t step = 0; step < steps; ++step) {
      float sum = 0, count = 0, lowest = 1;
      for (std::size_t n = first; n < end; ++n) {
        const float risk = std::max(risks[step * size + n], own[n]);
        if (risk >= map_.max_risk || margins[step * size + n]) continue;
        sum += risk - own[n], ++count, lowest = std::min(lowest, risk - own[n]);
      }
      if (!count) continue;
      const float added = std::min(sum / count, kChoice * lowest);
      rates_[step * count_ + at] = map_.weights.rate(least + added);
    }
  }
}

void Guide::add_open_voxels_in(Voxel cell, std::vector<Voxel>& found) const {
  Voxel low, size;
  for (int axis = 0; axis < 3; ++axis) {
    low[axis] = cell[axis] * resolution_.cell[axis];
    size[axis] = std::min(resolution_.cell[axis], map_.shape[axis] - low[axis]);
  }
  const Index volume = size[0] * size[1] * size[2], step = kScatter % volume;
  const std::size_t enough = found.size() + kSamples;
  for (Index tried = 0, n = volume / 2; tried < volume && found.size() < enough; ++tried) {
    const Voxel v{low[0] + n / size[2] / size[1], low[1] + n / size[2] % size[1],
                  low[2] + n % size[2]};
    if (!map_.state[map_.at(v)]) found.push_back(v);
    n += n + step < volume ? step : step - volume;
  }
}

Guide::Values Guide::still_costs(std::size_t leg, const Values* beyond) const {
  Values costs(count_, kNever), before;
  for (const Passage& exit : trip_.legs[leg].exits) {
    float& cost = costs[cell_of(exit.from)];
    const float later = beyond ? (*beyond)[cell_of(exit.to)] : 0;
    cost = std::min(cost, later + last_metres(exit.from, least_.data()));
  }
  std::vector<Onward> ways;
  while (costs != before) {
    before = costs;
    ways.clear();
    for (const Move& move : still_moves_) {
      const Index to = rim_ + move.offset;
      ways.push_back({&before[to], &least_[to], move.half_length, move.extra});
    }
    routines_.relax(&costs[rim_], &least_[rim_], ways, count_ - 2 * rim_);
  }
  return costs;
}

void Guide::sweep(std::size_t leg, const Values& still) {
  const Index last = resolution_.ticks, inner = count_ - 2 * rim_;
  const bool is_last_leg = leg + 1 == trip_.legs.size();
  Values& values = timed_[leg];
  values.assign((last + 1) * count_, kNever);
  if (time_at(last) < trip_.deadline) {  // The flight may go on, and all has passed by then.
    for (Index i = 0; i < count_; ++i)
      values[last * count_ + i] = still[i] + trip_.cost_of_arrival(time_at(last));
  }
  const float added = map_.hold_speed * resolution_.tick;
  const float waited = map_.weights.of_time(resolution_.tick);
  std::size_t wind = moves_.size() - 1;
  std::vector<Onward> ways;
  for (Index tick = last; tick-- > 0;) {
    float* costs = &values[tick * count_];
    const float *here = &rates_[step_at(tick) * count_], *next = costs + count_;
    for (Index i = rim_; i < count_ - rim_; ++i) {
      // In a closed cell this is infinite or not a number. Without a branch, it is vectorised.
      const float held = next[i] + added * (here[i] - least_[i]) + waited;
      costs[i] = held < kNever ? held : kNever;
    }
    while (wind && map_.winds[wind].period.from > time_at(tick)) --wind;
    ways.clear();
    for (const Move& move : moves_[wind]) {
      const Index then = std::min(tick + move.ticks, last), to = rim_ + move.offset;
      ways.push_back({&values[then * count_ + to], &rates_[step_at(then) * count_ + to],
                      move.half_length, move.extra});
    }
    routines_.relax(costs + rim_, here + rim_, ways, inner);
    for (const Passage& exit : trip_.legs[leg].exits) {
      if (exit.first_chance(time_at(tick)) >= time_at(tick + 1)) continue;
      if (time_at(tick + is_coarse_ * kSpareTicks) > trip_.deadline) continue;
      const Index then = std::min<Index>(tick + exit.seconds / resolution_.tick, last);
      const float later = is_last_leg ? trip_.cost_of_arrival(time_at(tick))
                                      : timed_[leg + 1][then * count_ + cell_of(exit.to)];
      float& cost = costs[cell_of(exit.from)];
      cost = std::min(cost, later + last_metres(exit.from, here));
    }
  }
}

// The cost from the middle of a voxel's cell to the voxel.
float Guide::last_metres(Voxel v, const float* rates) const {
  Point step;
  for (int axis = 0; axis < 3; ++axis) {
    const Index side = resolution_.cell[axis];
    step[axis] = (v[axis] % side + 0.5 - side / 2.0) * map_.voxel_size[axis];
  }
  const float rate = rates[cell_of(v)] < kNever ? rates[cell_of(v)] : least_[cell_of(v)];
  return norm(step) * rate;
}

double Guide::added_cost(Voxel v, int leg, double time) const {
  const double place = std::min<double>((time - time_at(0)) / resolution_.tick, resolution_.ticks);
  const Index tick = std::min<Index>(place, resolution_.ticks - 1);
  float shares[4] = {0, 0, 0, float(place - tick)};
  Index first = rim_;
  for (int axis = 0; axis < 3; ++axis) {
    const float along = (v[axis] + 0.5f) / resolution_.cell[axis] + 0.5f;
    first += (Index(along) - 1) * stride_[axis], shares[axis] = along - Index(along);
  }
  // It interpolates between the cells and ticks around, but for those from which there is no way.
  const float *still = &still_[leg][first], *timed = &timed_[leg][tick * count_ + first];
  float sum = 0, weights = 0;
  for (int corner = 0; corner < 8; ++corner) {
    float weight = 1;
    Index at = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const bool is_next = corner >> axis & 1;
      weight *= is_next ? shares[axis] : 1 - shares[axis], at += is_next * stride_[axis];
    }
    for (int later = 0; later < 2 && weight > 0; ++later) {
      const float cost = timed[at + later * count_];
      const float own = weight * ((later ? shares[3] : 1 - shares[3]) + 1e-4f);
      if (cost < kNever && still[at] < kNever) sum += own * (cost - still[at]), weights += own;
    }
  }
  return weights > 0 ? std::max(sum / weights, 0.0f) : kInf;
}

Index Guide::cell_of(Voxel v) const {
  Index at = rim_;
  for (int axis = 0; axis < 3; ++axis) at += v[axis] / resolution_.cell[axis] * stride_[axis];
  return at;
}

Index Guide::step_at(Index tick) const {
  return std::upper_bound(edges_.begin() + 1, edges_.end(), time_at(tick)) - edges_.begin() - 1;
}

}  // namespace vrp
