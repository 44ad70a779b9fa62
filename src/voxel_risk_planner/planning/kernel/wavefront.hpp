// Algorithm 2, reordered for speed: windows are solved whole, the most urgent first, and again
// whenever a neighbour lowers a shared layer. It ends where Dijkstra's algorithm ends.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <thread>
#include <utility>

#include "forgetting.hpp"
#include "narrow.hpp"
#include "scout.hpp"
#include "simd.hpp"
#include "threads.hpp"
#include "tiles.hpp"

namespace vrp {

constexpr Index kAnyNumber = std::numeric_limits<Index>::max();

// Voxels come and go in the map's own axes.
class Wavefront {
 public:
  Wavefront(const Lattice& lattice, Routines routines)
      : lattice(lattice), field(lattice), routines_(routines), tiles_(lattice.size, kSmallSide) {}

  // Lines 7 to 11 of Algorithm 2.
  void seed(const std::vector<Voxel>& goals) {
    for (Voxel goal : goals) {
      const Voxel v = lattice.from_map(goal);
      seeds_.push_back(v);
      field.make_room(Box::around({v}));
      *field[v].distance = 0, *field[v].direction = kSeed;
      tiles_.wake_at(v, Tiles::kUnknown);
    }
  }

  // Makes RD and PD final all the way from `start` to its goal or, without a start, everywhere.
  // Returns false if it is stopped first, has solved `most` windows or all with keys `below` a
  // level, or needs arrays for the whole field and has none. It can go on later.
  bool spread(const Voxel* start, Index most, int threads, const Stop& stop, double below = kInf) {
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

  // Orders the work by the cheapest that the rest of the way to this voxel could be.
  void aim(Voxel start, float least_risk) {
    const Bound bound(lattice, least_risk);
    const Voxel v = lattice.from_map(start);
    set_aim({true, v, {bound, Box::around({v}), 1}, {}, bound.tilt, v});
  }
  void forget_aim() { set_aim({}); }

  // An aim that suits a scout as well as this search, for the two to meet halfway.
  void face(Voxel start, float least_risk) {
    const Bound bound(lattice, least_risk);
    const Voxel v = lattice.from_map(start);
    const Cone ahead(bound, Box::around({v}), 0.5), behind(bound, Box::around(seeds_), 0.5);
    set_aim({true, v, ahead, behind, bound.tilt, v, true});
  }

  // An aim that suits only a scout, which comes all the way by the `shadow` of the seeds.
  // That is of no use where columns are not upright, or steps are too cheap to register.
  void await(Voxel start, float least_risk, const double* shadow) {
    if (lattice.map_axis[2] != 2 || lattice.moves[0].nudge) return face(start, least_risk);
    const Bound bound(lattice, least_risk);
    const Point tilt{-bound.tilt[0], -bound.tilt[1], -bound.tilt[2]};
    Aim aim{true, lattice.from_map(start), {bound, Box::around(seeds_), 1}, {}, tilt, seeds_[0]};
    aim.shadow = {shadow, lattice.size[1]}, aim.sign = -1;
    set_aim(aim);
  }

  // From the voxel that it is aimed at, with the opposite potential. An aim has at most one.
  std::unique_ptr<Scout> scout() {
    Aim opposite = aim_;
    opposite.sign = -aim_.sign;
    auto scout = std::make_unique<Scout>(lattice.size, routines_, opposite, seeds_[0]);
    aim_.scout = &scout->sketch;
    return scout;
  }

  // Takes what its scout has found for its bound. Once it has, it must whenever the scout goes on.
  void learn_from(Scout& scout) {
    if (scout.horizon() < kInf) aim_.its_horizon = scout.horizon();
    for (Voxel v : scout.visited)
      for_each(tiles_.around(tiles_.holding(v), 1, 1), [&](Voxel t) { tiles_.doubt(t); });
  }

  // The least key of any work that waits.
  double horizon() {
    tiles_.find_keys([&](Voxel t, const Changes& changes) {
      return routines_.least_key(field, aim_, tiles_.voxels(t, 1), changes);
    });
    return tiles_.horizon();
  }

  // After these voxels got dearer or closed. Returns false if it gives up: see `Forgetting`.
  bool forget(const std::vector<Voxel>& voxels, Index most) {
    Forgetting forgetting(lattice, field, tiles_);
    const bool is_done = forgetting.after(voxels, most);
    lowered_ -= forgetting.count();
    return is_done;
  }

  // After these voxels got cheaper or opened.
  void revisit(const std::vector<Voxel>& voxels) {
    Voxel last{-1, -1, -1};
    for (Voxel v : voxels) {
      const Voxel t = tiles_.holding(lattice.from_map(v));
      if (t != last) tiles_.wake_all_of(last = t);
    }
  }

  // Algorithm 3: the voxels along PD from this one to a goal.
  std::vector<Voxel> trace(Voxel v) const {
    std::vector<Voxel> path{v};
    for (int code; (code = field.direction(lattice.from_map(v))) && code != kSeed;) {
      const int move = code - (code <= 13);
      path.push_back(v = {v[0] + move / 9 - 1, v[1] + move / 3 % 3 - 1, v[2] + move % 3 - 1});
    }
    return path;
  }

  // RD along PD at the true cost of each step, with no least cost and no nudge. For a whole field.
  void recount(double* out) const {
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

  // About so many voxels.
  Index reached() const {
    return field.is_whole() ? lattice.count() : std::min(lowered_, lattice.count());
  }
  Index waiting() const { return tiles_.waiting; }

  Lattice lattice;
  Field field;
  Index solved = 0;   // Windows.
  double met = kInf;  // The cheapest way that it has found with its scout.
  // A thread may wait milliseconds for a core, and the way of one route leaves it little to do.
  // So that is solved without help for so many windows.
  Index unhelped = 128;

 private:
  static constexpr Index kVoxelsAThread = 50'000;

  void make_whole() {
    if (!field.is_whole()) field.make_whole(), tiles_ = tiles_.merged();
  }

  void set_aim(const Aim& aim) {
    if (!aim.is_set && !aim_.is_set) return;
    aim_ = aim, met = kInf;
    for_each(tiles_.all(), [&](Voxel t) { tiles_.doubt(t); });
  }

  // The start's key. Ways that tie with it count too, so that PD is that of the whole field.
  double limit() const {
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

  // In passages one or two voxels wide, visit after visit lowers only a trickle of voxels.
  // The heap that then takes over knows no wind.
  bool is_wasteful() const { return trickles_ > patience_ && !lattice.wind && last_ == kAnyNumber; }

  // Each thread runs this. Running windows never touch, so only the queue needs the lock.
  void solve_windows(Index until, const Stop& stop) {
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

  Routines routines_;
  Tiles tiles_;
  Aim aim_;
  std::vector<Voxel> seeds_, running_;
  std::mutex mutex_;
  std::optional<Voxel> start_;
  double limit_, below_;
  Index lowered_ = 0, last_, trickles_, patience_;
};

}  // namespace vrp
