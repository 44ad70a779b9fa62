#include "search/wavefront.hpp"

#include <stdexcept>
#include <thread>

#include "core/threads.hpp"
#include "search/heap_search.hpp"

namespace vrp {

Wavefront::Wavefront(const Lattice& lattice, Routines routines)
    : lattice(lattice), field(lattice), routines_(routines), tiles_(lattice.size, kSmallSide) {}

void Wavefront::seed(const std::vector<Voxel>& goals) {
  for (Voxel goal : goals) {
    const Voxel v = lattice.from_map(goal);
    seeds_.push_back(v);
    field.make_room(Box::around({v}));
    *field[v].distance = 0, *field[v].direction = kSeed;
    tiles_.wake_at(v, Tiles::kUnknown);
  }
}

void Wavefront::set_goal_costs(const std::vector<double>& costs) {
  if (solved || costs.size() != seeds_.size()) throw std::logic_error("each goal needs one cost");
  for (std::size_t n = 0; n < costs.size(); ++n) *field[seeds_[n]].distance = untagged(costs[n]);
}

bool Wavefront::spread(const Voxel* start, Index most, int threads, const CancelToken& token,
                       double below) {
  if (has_failed_) throw std::logic_error("a search that has failed cannot go on");
  start_ = start ? std::optional(lattice.from_map(*start)) : std::nullopt;
  last_ = most < kAnyNumber ? solved + most : most, below_ = below;
  const Index alone = std::min(solved + (start ? solo_windows : 0), last_);
  const Index worth = 1 + lattice.count() / kVoxelsAThread;
  if (!start) make_whole();
  for (most_poor_visits_ = 64; min_key() < (limit_ = limit());) {
    if (token.due() || solved >= last_ || min_key() >= below_) return false;
    poor_visits_ = 0;
    if (solved < alone)
      solve_windows(alone, token);
    else
      together(std::min<Index>(threads, worth), [&] { solve_windows(last_, token); });
    if (!is_wasteful()) continue;
    if (!field.whole.distance) return false;
    const Index at = start ? lattice.at(*start_) : 0;
    make_whole(), field.fill(seeds_), most_poor_visits_ *= 2;
    spread_by_heap(lattice, tiles_, field.whole, start ? &at : nullptr, token);
  }
  if (!start) field.fill(seeds_);
  return true;
}

void Wavefront::guide_to(Voxel start, float least_risk) {
  const GridDistance bound(lattice, least_risk);
  const Voxel v = lattice.from_map(start);
  set_heuristic({true, v, {bound, Box::around({v}), 1}, {}, bound.tilt, v});
}

void Wavefront::clear_heuristic() { set_heuristic({}); }

void Wavefront::guide_both_ways(Voxel start, float least_risk) {
  const GridDistance bound(lattice, least_risk);
  const Voxel v = lattice.from_map(start);
  const Cone ahead(bound, Box::around({v}), 0.5), behind(bound, Box::around(seeds_), 0.5);
  set_heuristic({true, v, ahead, behind, bound.tilt, v, true});
}

void Wavefront::guide_by_relaxation(Voxel start, float least_risk, const double* relaxation) {
  if (lattice.map_axis[2] != 2 || lattice.moves[0].nudge) return guide_both_ways(start, least_risk);
  const GridDistance bound(lattice, least_risk);
  const Point tilt{-bound.tilt[0], -bound.tilt[1], -bound.tilt[2]};
  Heuristic heuristic{true,     lattice.from_map(start), {bound, Box::around(seeds_), 1}, {}, tilt,
                      seeds_[0]};
  heuristic.relaxation = {relaxation, lattice.size[1]}, heuristic.sign = -1;
  set_heuristic(heuristic);
}

std::unique_ptr<ReverseSearch> Wavefront::begin_reverse_search() {
  Heuristic opposite = heuristic_;
  opposite.sign = -heuristic_.sign;
  auto reverse = std::make_unique<ReverseSearch>(lattice.size, routines_, opposite, seeds_[0]);
  heuristic_.reverse = &reverse->bounds;
  return reverse;
}

void Wavefront::tighten_heuristic(ReverseSearch& reverse) {
  if (reverse.min_key() < kInf) heuristic_.reverse_min_key = reverse.min_key();
  for (Voxel v : reverse.visited)
    for_each(tiles_.around(tiles_.holding(v), 1, 1), [&](Voxel t) { tiles_.recompute_key(t); });
}

double Wavefront::min_key() {
  tiles_.find_keys([&](Voxel t, const Changes& changes) {
    return routines_.least_key(field, heuristic_, tiles_.voxels(t, 1), changes);
  });
  return tiles_.min_key();
}

bool Wavefront::find_outdated(const std::vector<Voxel>& voxels, Index most) {
  Invalidation invalidation(lattice, field, seeds_[0]);
  if (!invalidation.after(voxels, most)) return false;
  outdated_ = invalidation.lost();
  return true;
}

void Wavefront::clear_outdated() {
  std::vector<bool> is_woken(tiles_.all().count());
  for (const auto& [first, lanes] : std::exchange(outdated_, {})) {
    const Field::Cell cell = field[first];
    for (int c : Ones{lanes})
      cell.direction[c * field.stride()] = 0, cell.distance[c * field.stride()] = kInf;
    for (int c : {__builtin_ctz(lanes), 31 - __builtin_clz(lanes)}) {
      const Voxel t = tiles_.holding({first[0], first[1], first[2] + c});
      if (!is_woken[tiles_.number(t)]) is_woken[tiles_.number(t)] = true, tiles_.wake_all_of(t);
    }
  }
}

void Wavefront::revisit(const std::vector<Voxel>& voxels) {
  Voxel last{-1, -1, -1};
  for (Voxel v : voxels) {
    const Voxel t = tiles_.holding(lattice.from_map(v));
    if (t != last) tiles_.wake_all_of(last = t);
  }
}

std::vector<Voxel> Wavefront::trace(Voxel v) const {
  std::vector<Voxel> path{v};
  for (int code; (code = field.direction(lattice.from_map(v))) && code != kSeed;) {
    const int move = code - (code <= 13);
    path.push_back(v = {v[0] + move / 9 - 1, v[1] + move / 3 % 3 - 1, v[2] + move % 3 - 1});
  }
  return path;
}

void Wavefront::recount(double* out) const {
  std::fill(out, out + lattice.count(), -1.0);
  const auto move_from = [&](Index v) {
    return lattice.moves[lattice.move_of_code[field.whole.direction[v]]];
  };
  std::vector<Index> path;
  for (Index first = 0; first < lattice.count(); ++first) {
    Index v = first;
    for (; out[v] < 0 && field.whole.direction[v]; v += move_from(v).offset) path.push_back(v);
    if (out[v] < 0) out[v] = field.whole.distance[v];
    for (; !path.empty(); v = path.back(), path.pop_back()) {
      const Move move = move_from(path.back());
      const double rate = lattice.half.true_rate(lattice.risk[path.back()]) +
                          lattice.half.true_rate(lattice.risk[v]);
      out[path.back()] = out[v] + move.length * rate + move.extra;
      for (Index end : {path.back(), v})
        if (lattice.wind)
          out[path.back()] += lattice.half.of_time(
              lattice.half.travel_time.seconds(move.metres, lattice.wind.at(lattice.voxel(end))));
    }
  }
}

void Wavefront::make_whole() {
  if (!field.is_whole()) field.make_whole(), tiles_ = tiles_.merged();
}

void Wavefront::set_heuristic(const Heuristic& heuristic) {
  if (!heuristic.is_set && !heuristic_.is_set) return;
  heuristic_ = heuristic, best_cost = kInf;
  tiles_.recompute_keys();
}

double Wavefront::limit() const {
  if (!start_) return kInf;
  const double rd = field.distance(*start_);
  if (!heuristic_.is_set) return rd;
  const double potential = heuristic_.potential(*start_);
  const double rounding = 0x1p-46 * double(lattice.count() + 64);
  // On a descent, the tilt cancels the cone. Their rounding may dwarf what is left.
  double tilted = 0;
  for (int i = 0; i < 3; ++i) tilted += std::abs(heuristic_.tilt[i]) * double(lattice.size[i]);
  return rd + potential + rounding * (rd + std::abs(potential)) + 0x1p-46 * tilted;
}

void Wavefront::solve_windows(Index until, const CancelToken& token) try {
  const auto scratch = std::make_unique<ScratchOf<double>>(lattice, tiles_.side());
  std::unique_lock lock(mutex_);
  while (!has_failed_ && !token.due() && !is_wasteful() && solved < until) {
    Voxel t;
    Changes changes;
    if (!tiles_.take(std::min(limit_, below_), running_, t, changes)) {
      if (running_.empty()) return;
      lock.unlock(), std::this_thread::yield(), lock.lock();
      continue;
    }
    const Box window = tiles_.voxels(t, 1);
    running_.push_back(t), ++solved, field.make_room(window);
    lock.unlock();
    Outcome outcome;
    routines_.solve(lattice, field, heuristic_, window, changes, *scratch, outcome);
    lock.lock();
    running_.erase(std::find(running_.begin(), running_.end(), t));
    if (outcome.lowered)
      poor_visits_ = outcome.lowered < 4 * tiles_.side() ? poor_visits_ + 1
                                                         : std::max<Index>(poor_visits_ - 3, 0);
    if (start_ && window.holds(*start_)) limit_ = limit();
    if (outcome.best_cost < kUnreached) best_cost = std::min(best_cost, outcome.best_cost);
    tiles_.wake_around(t, outcome);
  }
} catch (...) {
  has_failed_ = true;  // Its window will never finish, so the other threads must not wait for it.
  throw;
}

}  // namespace vrp
