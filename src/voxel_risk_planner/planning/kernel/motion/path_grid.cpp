#include "motion/path_grid.hpp"

namespace vrp {

std::vector<double> grid_places(const Cubic& cubic, double most_turn, double most_stretching,
                                Point voxels_a_metre) {
  constexpr int kFirstCuts = 3, kMostCuts = 16, kMostRounds = 8;
  struct Sample {
    double u, rate;
    Point point, tangent;
  };
  const auto sample = [&](double u) {
    return Sample{u, cubic.rate(u), cubic.at(u, 0), cubic.tangent(u)};
  };
  std::vector<double> places{0};
  const auto divide = [&](const auto& self, const Sample& a, const Sample& b, int round) -> void {
    double wanted = std::max(norm(minus(b.tangent, a.tangent)) / most_turn,
                             std::abs(std::log(b.rate / a.rate)) / most_stretching);
    for (int i = 0; i < 3; ++i)
      wanted = std::max(wanted, std::abs(b.point[i] - a.point[i]) * voxels_a_metre[i]);
    const int cuts = round ? int(std::ceil(std::min<double>(kMostCuts, wanted))) : kFirstCuts;
    if (cuts <= 1 || round > kMostRounds) {
      places.insert(places.end(), {(a.u + b.u) / 2, b.u});
      return;
    }
    Sample from = a;
    for (int n = 1; n <= cuts; ++n) {
      const Sample to = n < cuts ? sample(a.u + (b.u - a.u) * n / cuts) : b;
      self(self, from, to, round + 1), from = to;
    }
  };
  for (double span = 0; 4 * span < cubic.coefficients.size(); ++span)
    divide(divide, sample(span), sample(span + 1), 0);
  return places;
}

void raise_bulges(double* values, Index count) {
  // By twice as much as a parabola can rise between two neighbours.
  double before = 0;
  for (Index i = 0; i < count; i += 2) {
    const bool is_last = i + 2 >= count;
    const double arch =
        is_last ? 0 : std::max(values[i + 1] - (values[i] + values[i + 2]) / 2, 0.0);
    values[i] += std::max(before, arch) / 2, before = arch;
    if (!is_last) values[i + 1] += arch / 2;
  }
}

PathGrid::State PathGrid::state_at(double arc, double speed, double gain) {
  while (before > 0 && arc < arcs[before]) --before;
  while (before + 2 < count && arc >= arcs[before + 1]) ++before;
  const double from = places[before], to = places[before + 1];
  const double metres = arc - arcs[before], length = arcs[before + 1] - arcs[before];
  double u = from + (to - from) * (length > 0 ? std::clamp(metres / length, 0.0, 1.0) : 0);
  for (int step = 0; step < 2; ++step) {  // Of Newton's method.
    const double missing = metres - cubic.length(from, u);
    u = std::clamp(u + missing / cubic.rate(u), from, to);
    if (std::abs(missing) < 1e-4 * length) break;
  }
  const Point velocity = cubic.at(u, 1);
  const double per_rate = 1 / std::max(norm(velocity), Cubic::kTiny);
  const Point tangent = scaled(velocity, per_rate);
  const Point turning = scaled(across(cubic.at(u, 2), tangent), square(speed * per_rate));
  return {u, scaled(tangent, speed), plus(scaled(tangent, gain), turning)};
}

}  // namespace vrp
