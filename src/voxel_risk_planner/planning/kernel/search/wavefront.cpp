#include "search/wavefront.hpp"

#include <thread>

#include "search/heap_search.hpp"
#include "search/invalidation.hpp"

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

bool Wavefront::spread(const Voxel* start, Index most, int threads, const Stop& stop,
                       double below) {
  start_ = start ? std::optional(lattice.from_map(*start)) : std::nullopt;
  last_ = most < kAnyNumber ? solved + most : most, below_ = below;
  const Index alone = std::min(solved + (start ? unhelped : 0), last_);
  const Index worth = 1 + lattice.count() / kVoxelsAThread;
  if (!start) make_whole();
  for (patience_ = 64; horizon() < (limit_ = limit());) {
    if (stop.due() || solved >= last_ || horizon() >= below_) return false;
    trickles_ = 0;
    if (solved < alone)
      solve_windows(alone, stop);
    else
      together(std::min<Index>(threads, worth), [&] { solve_windows(last_, stop); });
    if (!is_wasteful()) continue;
    if (!field.whole.distance) return false;
    const Index at = start ? lattice.at(*start_) : 0;
    make_whole(), field.fill(seeds_), patience_ *= 2;
    spread_narrow(lattice, tiles_, field.whole, start ? &at : nullptr, stop);
  }
  if (!start) field.fill(seeds_);
  return true;
}

void Wavefront::aim(Voxel start, float least_risk) {
  const Bound bound(lattice, least_risk);
  const Voxel v = lattice.from_map(start);
  set_aim({true, v, {bound, Box::around({v}), 1}, {}, bound.tilt, v});
}

void Wavefront::forget_aim() { set_aim({}); }

void Wavefront::face(Voxel start, float least_risk) {
  const Bound bound(lattice, least_risk);
  const Voxel v = lattice.from_map(start);
  const Cone ahead(bound, Box::around({v}), 0.5), behind(bound, Box::around(seeds_), 0.5);
  set_aim({true, v, ahead, behind, bound.tilt, v, true});
}

void Wavefront::await(Voxel start, float least_risk, const double* shadow) {
  if (lattice.map_axis[2] != 2 || lattice.moves[0].nudge) return face(start, least_risk);
  const Bound bound(lattice, least_risk);
  const Point tilt{-bound.tilt[0], -bound.tilt[1], -bound.tilt[2]};
  Aim aim{true, lattice.from_map(start), {bound, Box::around(seeds_), 1}, {}, tilt, seeds_[0]};
  aim.shadow = {shadow, lattice.size[1]}, aim.sign = -1;
  set_aim(aim);
}

std::unique_ptr<Scout> Wavefront::scout() {
  Aim opposite = aim_;
  opposite.sign = -aim_.sign;
  auto scout = std::make_unique<Scout>(lattice.size, routines_, opposite, seeds_[0]);
  aim_.scout = &scout->sketch;
  return scout;
}

void Wavefront::learn_from(Scout& scout) {
  if (scout.horizon() < kInf) aim_.its_horizon = scout.horizon();
  for (Voxel v : scout.visited)
    for_each(tiles_.around(tiles_.holding(v), 1, 1), [&](Voxel t) { tiles_.doubt(t); });
}

double Wavefront::horizon() {
  tiles_.find_keys([&](Voxel t, const Changes& changes) {
    return routines_.least_key(field, aim_, tiles_.voxels(t, 1), changes);
  });
  return tiles_.horizon();
}

bool Wavefront::forget(const std::vector<Voxel>& voxels, Index most) {
  Forgetting forgetting(lattice, field, tiles_);
  const bool is_done = forgetting.after(voxels, most);
  lowered_ -= forgetting.count();
  return is_done;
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
  std::vector<Index> way;
  for (Index first = 0; first < lattice.count(); ++first) {
    Index v = first;
    for (; out[v] < 0 && field.whole.direction[v]; v += move_from(v).offset) way.push_back(v);
    if (out[v] < 0) out[v] = field.whole.distance[v];
    for (; !way.empty(); v = way.back(), way.pop_back()) {
      const Move move = move_from(way.back());
      const double rate = lattice.half.true_rate(lattice.risk[way.back()]) +
                          lattice.half.true_rate(lattice.risk[v]);
      out[way.back()] = out[v] + move.length * rate + move.extra;
      for (Index end : {way.back(), v})
        if (lattice.wind)
          out[way.back()] +=
              lattice.half.time *
              lattice.half.pace.seconds(move.metres, lattice.wind.at(lattice.voxel(end)));
    }
  }
}

void Wavefront::make_whole() {
  if (!field.is_whole()) field.make_whole(), tiles_ = tiles_.merged();
}

void Wavefront::set_aim(const Aim& aim) {
  if (!aim.is_set && !aim_.is_set) return;
  aim_ = aim, met = kInf;
  for_each(tiles_.all(), [&](Voxel t) { tiles_.doubt(t); });
}

double Wavefront::limit() const {
  if (!start_) return kInf;
  const double rd = field.distance(*start_);
  if (!aim_.is_set) return rd;
  const double potential = aim_.potential(*start_);
  const double rounding = 0x1p-46 * double(lattice.count() + 64);
  // On a way down, the tilt cancels the cone. Their rounding may dwarf what is left.
  double tilted = 0;
  for (int i = 0; i < 3; ++i) tilted += std::abs(aim_.tilt[i]) * double(lattice.size[i]);
  return rd + potential + rounding * (rd + std::abs(potential)) + 0x1p-46 * tilted;
}

void Wavefront::solve_windows(Index until, const Stop& stop) {
  const auto scratch = std::make_unique<ScratchOf<double>>(lattice, tiles_.side());
  std::unique_lock lock(mutex_);
  while (!stop.due() && !is_wasteful() && solved < until) {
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
    routines_.solve(lattice, field, aim_, window, changes, *scratch, outcome);
    lock.lock();
    running_.erase(std::find(running_.begin(), running_.end(), t));
    lowered_ += outcome.lowered;
    if (outcome.lowered)
      trickles_ =
          outcome.lowered < 4 * tiles_.side() ? trickles_ + 1 : std::max<Index>(trickles_ - 3, 0);
    if (start_ && window.holds(*start_)) limit_ = limit();
    if (outcome.met < kFar) met = std::min(met, outcome.met);
    tiles_.wake_around(t, outcome);
  }
}

}  // namespace vrp
