// Algorithm 2, reordered for speed: windows are solved whole, the most urgent first, and again
// whenever a neighbour lowers a shared layer. It ends where Dijkstra's algorithm ends.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "core/threads.hpp"
#include "search/reverse_search.hpp"
#include "search/tiles.hpp"
#include "simd/routines.hpp"

namespace vrp {

constexpr Index kAnyNumber = std::numeric_limits<Index>::max();

// Voxels come and go in the map's own axes.
class Wavefront {
 public:
  Wavefront(const Lattice& lattice, Routines routines);

  // Lines 7 to 11 of Algorithm 2.
  void seed(const std::vector<Voxel>& goals);

  // Makes RD and PD final all the way from `start` to its goal or, without a start, everywhere.
  // Returns false if it is stopped first, has solved `most` windows or all with keys `below` a
  // level, or needs arrays for the whole field and has none. It can go on later.
  bool spread(const Voxel* start, Index most, int threads, const Stop& stop, double below = kInf);

  // Orders the work by the cheapest that the rest of the way to this voxel could be.
  void aim(Voxel start, float least_risk);
  void forget_aim();

  // An aim that suits a scout as well as this search, for the two to meet halfway.
  void face(Voxel start, float least_risk);

  // An aim that suits only a scout, which comes all the way by the `shadow` of the seeds.
  // That is of no use where columns are not upright, or steps are too cheap to register.
  void await(Voxel start, float least_risk, const double* shadow);

  // From the voxel that it is aimed at, with the opposite potential. An aim has at most one.
  std::unique_ptr<Scout> scout();

  // Takes what its scout has found for its bound. Once it has, it must whenever the scout goes on.
  void learn_from(Scout& scout);

  // The least key of any work that waits.
  double horizon();

  // After these voxels got dearer or closed. Returns false if it gives up: see `Forgetting`.
  bool forget(const std::vector<Voxel>& voxels, Index most);

  // After these voxels got cheaper or opened.
  void revisit(const std::vector<Voxel>& voxels);

  // Algorithm 3: the voxels along PD from this one to a goal.
  std::vector<Voxel> trace(Voxel v) const;

  // RD along PD at the true cost of each step, with no least cost and no nudge. For a whole field.
  void recount(double* out) const;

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

  void make_whole();

  void set_aim(const Aim& aim);

  // The start's key. Ways that tie with it count too, so that PD is that of the whole field.
  double limit() const;

  // In passages one or two voxels wide, visit after visit lowers only a trickle of voxels.
  // The heap that then takes over knows no wind.
  bool is_wasteful() const { return trickles_ > patience_ && !lattice.wind && last_ == kAnyNumber; }

  // Each thread runs this. Running windows never touch, so only the queue needs the lock.
  void solve_windows(Index until, const Stop& stop);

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
