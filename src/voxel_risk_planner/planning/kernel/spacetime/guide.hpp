// An estimate of what the timeline adds to the cost-to-go, for each place and time.
//
// It comes from dynamic programming backward in time, on cells of several voxels and in even ticks.
// That is a plain sweep over arrays, so a state takes a few hundred times less than a label does.
#pragma once

#include "simd/routines.hpp"
#include "spacetime/histories.hpp"
#include "spacetime/trip.hpp"

namespace vrp {

// How fine a guide is.
struct Resolution {
  Voxel cell;   // Voxels along each axis.
  double tick;  // Seconds.
  Index ticks;  // From the earliest departure on. Nothing changes after them, or nothing is flown.
};

class Guide {
 public:
  Guide(const ChangingMap& map, const Trip& trip, Resolution resolution, const Routines& routines);

  // It is infinite where the cells show no way on.
  double added_cost(Voxel v, int leg, double time) const;

 private:
  using Values = std::vector<float>;  // One for each cell, with a closed rim around them all.
  struct Move {
    Index offset, ticks;
    float half_length, extra;
  };

  std::vector<Move> moves_in(const TravelTime& travel_time, WindVelocity wind) const;
  void sample();
  void sample_column(Index i, Index j);
  void add_open_voxels_in(Voxel cell, std::vector<Voxel>& found) const;
  Values still_costs(std::size_t leg, const Values* beyond) const;
  void sweep(std::size_t leg, const Values& still);
  float last_metres(Voxel v, const float* rates) const;
  Index cell_of(Voxel v) const;
  Index step_at(Index tick) const;
  double time_at(Index tick) const { return trip_.window.from + tick * resolution_.tick; }

  const ChangingMap& map_;
  const Trip& trip_;
  const Resolution resolution_;
  const Routines routines_;
  Voxel cells_, stride_;
  Index count_, rim_;
  bool is_coarse_;
  std::vector<std::vector<Move>> moves_;  // For each step of the wind.
  std::vector<Move> still_moves_;
  std::vector<double> edges_;
  Values least_;               // The cost of a metre on the still map.
  Values rates_;               // The same in each step.
  std::vector<Values> still_;  // For each leg, the cost-to-go on the still map.
  std::vector<Values> timed_;  // The same at each tick.
};

}  // namespace vrp
