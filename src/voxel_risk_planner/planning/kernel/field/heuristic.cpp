#include "field/heuristic.hpp"

namespace vrp {

void least_by_column(const float* risk, const std::uint8_t* state, Voxel shape, float* to) {
  for (Index column = 0; column < shape[0] * shape[1]; ++column) {
    std::int32_t least = 0x3f800000;  // Risks order like their bits, which can be vectorised.
    for (Index i = column * shape[2]; i < (column + 1) * shape[2]; ++i) {
      std::int32_t bits;
      std::memcpy(&bits, risk + i, sizeof bits);
      least = std::min(least, bits | (-std::int32_t(state[i] != 0) & 0x7fffffff));
    }
    std::memcpy(to + column, &least, sizeof least);
  }
}

GridDistance::GridDistance(const Lattice& lattice, float least_risk) {
  const auto cost = [&](const Move& move) {
    const double wind_cost =
        lattice.wind ? lattice.half.of_time(in_still_air(lattice).seconds(move.metres)) : 0;
    return 2 * (move.length * lattice.half.rate(least_risk) + wind_cost) * kRounded + move.extra;
  };
  for (int axis = 0, next = 9; axis < 3; ++axis, next /= 3)
    tilt[axis] = (cost(lattice.moves[13 + next]) - cost(lattice.moves[13 - next])) / 2;
  const auto even = [&](const Move& move) {
    return cost(move) - tilt[0] * move.by[0] - tilt[1] * move.by[1] - tilt[2] * move.by[2];
  };
  int axes[3] = {0, 1, 2};
  for (Point& slope : slopes) {
    int by[3] = {};
    double before = 0, share = 1;
    for (int axis : axes) {
      by[axis] = 1;
      const double all = even(lattice.move(by[0], by[1], by[2]));
      slope[axis] = std::max(all - before, 0.0), before = all;
    }
    for (const Move& move : lattice.moves) {  // Where time counts, some moves may cost less.
      double promised = 0;
      for (int axis : axes) promised += slope[axis] * std::abs(move.by[axis]);
      if (promised > 0) share = std::clamp(even(move) / promised, 0.0, share);
    }
    for (double& each : slope) each *= share;
    std::next_permutation(axes, axes + 3);
  }
}

}  // namespace vrp
