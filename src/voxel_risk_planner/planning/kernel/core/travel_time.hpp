// The travel-time model: how long a straight step takes, within the vehicle's speed limits and in
// the wind.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/types.hpp"

namespace vrp {

constexpr double kLeastGroundSpeed = 0.01;  // m/s. A slower step counts as unflyable.

struct WindVelocity {
  double east = 0, north = 0;
};

// A view of the map's wind. An axis along which it does not vary may have a stride of 0.
struct Wind {
  const float* values = nullptr;
  Voxel size{}, stride{};
  Index to_north = 0;

  explicit operator bool() const { return values; }
  const float* east_at(Voxel v) const {
    return values + v[0] * stride[0] + v[1] * stride[1] + v[2] * stride[2];
  }
  WindVelocity at(Voxel v) const { return {*east_at(v), east_at(v)[to_north]}; }
};

struct TravelTime {
  double speed = 1, climb_rate = 1, descent_rate = 1;
  double airspeed = 0;  // At 0 the wind is ignored.
  Wind wind;

  double vertical_seconds(double rise) const {
    return rise > 0 ? rise / climb_rate : -rise / descent_rate;
  }

  // The least seconds for a step in metres, or infinity if the wind does not allow it. A vertical
  // step is possible only if the vehicle can hover in that wind.
  double seconds(Point step, WindVelocity wind_here = {}) const {
    const double level = std::sqrt(step[0] * step[0] + step[1] * step[1]);
    const double vertical = vertical_seconds(step[2]);
    if (airspeed == 0) return std::max(level / speed, vertical);
    const double slack =
        airspeed * airspeed - wind_here.east * wind_here.east - wind_here.north * wind_here.north;
    if (level <= 1e-9) return slack >= 0 || vertical == 0 ? vertical : kInf;
    // The ground speeds that it can hold along the step lie within `spare` of the tailwind.
    const double tailwind = (wind_here.east * step[0] + wind_here.north * step[1]) / level;
    const double spare = std::sqrt(slack + tailwind * tailwind);
    if (!(tailwind + spare >= kLeastGroundSpeed && tailwind - spare <= speed)) return kInf;
    return std::max(level / std::min(tailwind + spare, speed), vertical);
  }
};

}  // namespace vrp
