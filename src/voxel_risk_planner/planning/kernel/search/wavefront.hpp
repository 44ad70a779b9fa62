// Algorithm 2, reordered for speed: whole windows are solved, the one with the least key first, and
// again whenever a neighbour lowers a shared layer. The result is that of Dijkstra's algorithm.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "core/cancel_token.hpp"
#include "search/invalidation.hpp"
#include "search/reverse_search.hpp"
#include "search/tiles.hpp"
#include "simd/routines.hpp"

namespace vrp {

constexpr Index kAnyNumber = std::numeric_limits<Index>::max();

// Arguments and results are on the map's own axes. If a method throws, as when memory runs out,
// pending work may be lost, and the wavefront must be dropped.
class Wavefront {
 public:
  Wavefront(const Lattice& lattice, Routines routines);

  // Lines 7 to 11 of Algorithm 2.
  void seed(const std::vector<Voxel>& goals);

  // Gives each goal a cost of its own, before the first `spread`. The path from one goal may then
  // lead to another. Such a search is for the whole field, and cannot be repaired.
  void set_goal_costs(const std::vector<double>& costs);

  // Makes RD and PD final along the path from `start` or, without a start, everywhere. Returns
  // false if it is cancelled first, has solved `most` windows or all with keys `below` a level, or
  // needs `field.whole` and has none. It can then be called again.
  bool spread(const Voxel* start, Index most, int threads, const CancelToken& token,
              double below = kInf);

  // These three set the heuristic for a search toward `start`. No voxel may have less than
  // `least_risk`. The first is that of plain A*: the grid distance to the start.
  void guide_to(Voxel start, float least_risk);
  void clear_heuristic();

  // The balanced heuristic of bidirectional A*, with which this search and a reverse one meet
  // halfway.
  void guide_both_ways(Voxel start, float least_risk);

  // The reverse search is guided by the 2D relaxation, and comes nearly all the way. This falls
  // back on `guide_both_ways` if columns are not vertical or steps need a nudge.
  void guide_by_relaxation(Voxel start, float least_risk, const double* relaxation);

  // Returns a search from the heuristic's start, with the opposite potential. It must outlive the
  // heuristic, which can have only one.
  std::unique_ptr<ReverseSearch> begin_reverse_search();

  // Takes the reverse search's distances into the heuristic. After the first call, this must follow
  // every time that the reverse search spreads.
  void tighten_heuristic(ReverseSearch& reverse);

  // The least key of any waiting window.
  double min_key();

  // Takes the voxels that got dearer or closed: see `Invalidation::after`. If it returns true, the
  // next call must be `clear_outdated`, and otherwise the wavefront must be dropped.
  bool find_outdated(const std::vector<Voxel>& voxels, Index most);
  void clear_outdated();

  // Takes the voxels that got cheaper or opened, and wakes their windows.
  void revisit(const std::vector<Voxel>& voxels);

  // Algorithm 3: the voxels along PD from this one to a goal.
  std::vector<Voxel> trace(Voxel v) const;

  // Writes RD along PD at the true cost of each step, without the least cost of a metre and the
  // nudge. The field must be filled.
  void recount(double* out) const;

  Index waiting() const { return tiles_.waiting; }

  Lattice lattice;
  Field field;
  Index solved = 0;         // Windows.
  double best_cost = kInf;  // Of the whole paths on which it has met the reverse search.
  // A thread may wait milliseconds for a core, and one route leaves it little to do. So other
  // threads join a search for one start only after this many windows.
  Index solo_windows = 128;

 private:
  static constexpr Index kVoxelsAThread = 50'000;

  void make_whole();

  void set_heuristic(const Heuristic& heuristic);

  // The key up to which windows must be solved for the start. Paths of equal cost count too, so
  // that PD is that of the whole field.
  double limit() const;

  // Whether visit after visit has lowered only a few voxels, as in narrow passages. The heap search
  // then takes over, unless there is wind, which it does not model.
  bool is_wasteful() const {
    return poor_visits_ > most_poor_visits_ && !lattice.wind && last_ == kAnyNumber;
  }

  // Each thread runs this. Running windows never touch, so only the queue needs the lock.
  void solve_windows(Index until, const CancelToken& token);

  Routines routines_;
  Tiles tiles_;
  Heuristic heuristic_;
  std::vector<Voxel> seeds_, running_;
  std::vector<Bunch> outdated_;
  std::mutex mutex_;
  std::atomic<bool> has_failed_{false};
  std::optional<Voxel> start_;
  double limit_, below_;
  Index last_, poor_visits_, most_poor_visits_;
};

}  // namespace vrp
