#include "field/lattice.hpp"

namespace vrp {

Lattice::Lattice(const float* risk, const std::uint8_t* state, std::uint8_t closing, Voxel shape,
                 Point voxel_size, Weights weights)
    : risk(risk),
      state(state),
      closing(closing),
      half{single(weights.risk / 2), weights.distance / 2, 0,
           weights.least / 2,        weights.time / 2,     weights.travel_time},
      wind(weights.travel_time.wind),
      airspeed_squared(weights.travel_time.airspeed * weights.travel_time.airspeed) {
  const Index enough = std::min<Index>(12, *std::max_element(shape.begin(), shape.end()));
  if (shape[2] >= enough)
    map_axis = {0, 1, 2};
  else if (shape[1] >= enough)
    map_axis = {2, 0, 1};
  else
    map_axis = {1, 2, 0};
  size = from_map(shape);
  stride = from_map({shape[1] * shape[2], shape[2], 1});
  wind.stride = from_map(wind.stride);
  const TravelTime& travel_time = weights.travel_time;
  const double slowest = std::min({wind ? kLeastGroundSpeed : travel_time.speed,
                                   travel_time.climb_rate, travel_time.descent_rate});
  const double shortest = *std::min_element(voxel_size.begin(), voxel_size.end());
  // Steps need a nudge only if the cheapest could be lost in the rounding of the dearest path.
  const double longest = *std::max_element(voxel_size.begin(), voxel_size.end());
  const double dearest =
      2.0 * count() * longest * (weights.cost(1, 1, 1, 1 / slowest) + weights.least);
  const bool registers = weights.true_rate(0) * shortest > dearest * 0x1p-43;
  plain = registers && weights.climb == 0 && !weights.counts_time();
  for (int m = 0; m < 27; ++m) {
    const Voxel in_map{m / 9 - 1, m / 3 % 3 - 1, m % 3 - 1}, by = from_map(in_map);
    const Point metres{in_map[0] * voxel_size[0], in_map[1] * voxel_size[1],
                       in_map[2] * voxel_size[2]};
    const double length = single(std::hypot(metres[0], metres[1], metres[2]));
    // With time it is rounded, so that it is the same with and without a fused multiply-add.
    const double extra = wind || weights.time == 0
                             ? weights.extra(metres[2], 0)
                             : single(weights.extra(metres[2], travel_time.seconds(metres)));
    const double level = std::hypot(metres[0], metres[1]);
    if (m < 12)
      headings[m / 3] = {single(metres[0] / level), single(metres[1] / level), half.of_time(level)};
    const auto code = std::uint8_t(m == 13 ? 0 : m + (m < 13));
    move_of_code[code] = int(by[0] * 9 + by[1] * 3 + by[2] + 13);
    moves[move_of_code[code]] = {
        {int(by[0]), int(by[1]), int(by[2])},
        at(by),
        length,
        float(length),
        extra,
        half.of_time(travel_time.vertical_seconds(metres[2])),
        metres,
        m / 3,
        registers ? 0 : std::llround(32 * (kTag + 1) * std::min(length / shortest, 1e3)),
        code};
  }
  least_level = std::min(move(1, 0, 0).length, move(0, 1, 0).length);
  least_slant = std::min(move(1, 0, 1).length, move(0, 1, 1).length);
}

Lattice Lattice::reversed() const {
  Lattice other = *this;
  for (int m = 0; m < 27; ++m) {
    Move& move = other.moves[m];
    const Move& back = moves[26 - m];
    move.extra = back.extra, move.least_wind_cost = back.least_wind_cost;
    move.metres = back.metres, move.heading = back.heading;
  }
  return other;
}

}  // namespace vrp
