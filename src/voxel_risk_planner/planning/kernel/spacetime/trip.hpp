// What a search in time is asked for.
#pragma once

#include <vector>

#include "spacetime/timeline.hpp"

namespace vrp {

// The way out of the search's graph at a goal or a waypoint, or into it at the start.
struct Passage {
  Voxel from, to;  // The start has only `to`, and a goal only `from`.
  double seconds;
  std::vector<Period> closed;  // When it must not be begun, in order.

  // The earliest moment from `time` on at which it may be begun.
  double first_chance(double time) const {
    for (const Period& period : closed) {
      if (period.from <= time && time < period.until) time = period.until;
    }
    return time;
  }
};

// The flight to one waypoint, or to any of the goals.
struct Leg {
  const float* costs_to_go;  // For each voxel, a lower bound on the cost to the leg's end.
  double cost_beyond;        // The same from there to the end of the flight.
  std::vector<Passage> exits;
};

struct Trip {
  Passage entry;
  std::vector<Leg> legs;
  Period window;              // In which it may leave. To wait for that costs nothing.
  std::vector<double> edges;  // The moments at which anything changes, in order.
  double deadline;
  double launch;      // Seconds that a start from rest loses.
  double first_stop;  // The earliest that a vehicle can be at rest. It is at rest if that is past.
  double pace;        // Each step takes so many times its least time.
  double delay_cost;  // What a very late arrival is charged, so that the earliest wins a tie.
  double patience;    // The seconds after which half of that is due.
  bool is_earliest;   // The earliest arrival is wanted, whatever it costs.

  double cost_of_arrival(double time) const {
    const double delay = time - window.from;
    return delay_cost * delay / (delay + patience);
  }
};

// Move m leads by (m / 9 - 1, m / 3 % 3 - 1, m % 3 - 1).
constexpr int kNoMove = 13;
inline Voxel moved(Voxel v, int m) {
  return {v[0] + m / 9 - 1, v[1] + m / 3 % 3 - 1, v[2] + m % 3 - 1};
}

}  // namespace vrp
