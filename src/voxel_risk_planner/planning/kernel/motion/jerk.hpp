// Slowing a speed profile down wherever its average over a window of time exceeds a limit.
#pragma once

#include "motion/timing.hpp"

namespace vrp {

// Checks the profiles of one curve in turn, each made under the caps that the last one left. Only
// the parts in which a profile differs from the last are checked again.
class JerkLimiter {
 public:
  // What the curve is like `arc` metres along it. Between two of these all is linear.
  struct Station {
    double arc, top_speed, curvature, twist;
  };
  struct Limits {
    double acceleration, jerk;
    double window;        // Seconds over which the distance is averaged.
    double step;          // Seconds between the moments that are checked.
    double least_change;  // A smaller change of acceleration is not checked by itself.
  };

  // Each of the rising `marks`, in metres, is checked as it is passed.
  JerkLimiter(std::vector<Station> stations, std::vector<double> marks, Limits limits)
      : stations_(std::move(stations)), marks_(std::move(marks)), limits_(limits) {}

  // Takes a speed and a cap for each station. Returns whether it has lowered any cap.
  bool lower(const double* speeds, double* caps);

  Index size() const { return Index(stations_.size()); }

 private:
  void check_between(Progress& progress, double from, double to);

  // Lowers the caps within the window about this time if it must. Returns the metres flown by then.
  double check(Progress& progress, double time);

  std::vector<Station> stations_;
  std::vector<double> marks_;
  Limits limits_;
  std::vector<double> speeds_;      // Of the last profile.
  std::vector<char> was_too_fast_;  // For each station, in that profile.
  std::vector<double> edges_;       // When a change of acceleration enters or leaves the window.
  double* caps_ = nullptr;
  std::size_t station_ = 0;  // Before the last point that was checked.
};

}  // namespace vrp
