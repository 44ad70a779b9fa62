// The graph that the wavefront runs on: the voxels, their 26 moves, and Equation (4).
#pragma once

#include "cost.hpp"

namespace vrp {

constexpr std::int64_t kCostDigits = -(std::int64_t{1} << 24);  // Keeps 29 of a double's 53 digits.
constexpr std::int64_t kSquarableDigits = -(std::int64_t{1} << 27);

// While the search runs, a distance is tagged with its PD, in its lowest bits. The lesser of two
// then brings its move along, and of equal ways that with the lower code wins.
constexpr std::int64_t kTag = 31;
constexpr std::uint8_t kSeed = 27;  // The tag of a goal. 0 is that of a voxel not yet reached.

inline double tagged(double rd, std::int64_t code) {
  return from_bits((to_bits(rd) & ~kTag) | code);
}
inline double untagged(double rd) { return tagged(rd, 0); }

// Rounded to a float's digits. GCC's vectoriser drops a pair of plain casts.
inline double single(double value) {
  const volatile float rounded = float(value);
  return rounded;
}

struct Move {
  int by[3];
  Index offset;
  double length;
  double extra;        // What its climb and its time cost, beyond Equation (4).
  double least_toll;   // In wind each end pays a toll for the time instead, and no less than this.
  Point metres;        // East, north and up.
  int heading;         // 0 to 8, in the order of the map's own (dx, dy).
  std::int64_t nudge;  // Added to a distance's bits, so that even the cheapest step registers.
  std::int64_t code;   // PD: 1 to 26, in the order of the map's own (dx, dy, dz).
};

// A level unit vector, and what half of a move along it costs at 1 m/s.
struct Heading {
  double east, north, half_price;
};

// The kernel's axes are the map's, reordered so that the last one fills the vector lanes well.
struct Lattice {
  const float* risk;
  const std::uint8_t* state;
  std::uint8_t closing;  // A voxel is closed if its state has one of these bits.
  std::array<int, 3> map_axis;
  Voxel size, stride;
  Weights half;  // Each of the two voxels of a step pays for half of it.
  bool plain;    // No move has an extra cost, a toll or a nudge.
  Wind wind;     // On the kernel's axes.
  double airspeed_squared;
  Heading headings[4];
  Move moves[27];
  int move_of_code[27];
  double least_level, least_slant;  // The shortest moves from one column to another.

  Lattice(const float* risk, const std::uint8_t* state, std::uint8_t closing, Voxel shape,
          Point voxel_size, Weights weights)
      : risk(risk),
        state(state),
        closing(closing),
        half{single(weights.risk / 2), weights.distance / 2, 0,
             weights.least / 2,        weights.time / 2,     weights.pace},
        wind(weights.pace.wind),
        airspeed_squared(weights.pace.airspeed * weights.pace.airspeed) {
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
    const Pace& pace = weights.pace;
    const double slowest =
        std::min({wind ? kLeastGroundSpeed : pace.speed, pace.climb_rate, pace.descent_rate});
    const double shortest = *std::min_element(voxel_size.begin(), voxel_size.end());
    // Steps register by themselves unless the dearest conceivable way dwarfs the cheapest step.
    const double longest = *std::max_element(voxel_size.begin(), voxel_size.end());
    const double dearest =
        2.0 * count() * longest *
        (weights.risk + weights.distance + weights.climb + weights.least + weights.time / slowest);
    const bool registers = weights.distance * shortest > dearest * 0x1p-43;
    plain = registers && weights.climb == 0 && !weights.counts_time();
    for (int m = 0; m < 27; ++m) {
      const Voxel in_map{m / 9 - 1, m / 3 % 3 - 1, m % 3 - 1}, by = from_map(in_map);
      const Point metres{in_map[0] * voxel_size[0], in_map[1] * voxel_size[1],
                         in_map[2] * voxel_size[2]};
      const double length = single(std::hypot(metres[0], metres[1], metres[2]));
      const double climb = weights.of_rise(metres[2]);
      // Rounded, so that it is the same with and without a fused multiply-add.
      const double extra =
          wind || weights.time == 0 ? climb : single(climb + weights.time * pace.seconds(metres));
      const double level = std::hypot(metres[0], metres[1]);
      if (m < 12)
        headings[m / 3] = {single(metres[0] / level), single(metres[1] / level), half.time * level};
      const auto code = std::uint8_t(m == 13 ? 0 : m + (m < 13));
      move_of_code[code] = int(by[0] * 9 + by[1] * 3 + by[2] + 13);
      moves[move_of_code[code]] = {
          {int(by[0]), int(by[1]), int(by[2])},
          at(by),
          length,
          extra,
          half.time * pace.vertical_seconds(metres[2]),
          metres,
          m / 3,
          registers ? 0 : std::llround(32 * (kTag + 1) * std::min(length / shortest, 1e3)),
          code};
    }
    least_level = std::min(move(1, 0, 0).length, move(0, 1, 0).length);
    least_slant = std::min(move(1, 0, 1).length, move(0, 1, 1).length);
  }

  // The same graph with each move flown the other way.
  Lattice reversed() const {
    Lattice other = *this;
    for (int m = 0; m < 27; ++m) {
      Move& move = other.moves[m];
      const Move& back = moves[26 - m];
      move.extra = back.extra, move.least_toll = back.least_toll;
      move.metres = back.metres, move.heading = back.heading;
    }
    return other;
  }

  Voxel from_map(Voxel v) const { return {v[map_axis[0]], v[map_axis[1]], v[map_axis[2]]}; }
  Index at(Voxel v) const { return v[0] * stride[0] + v[1] * stride[1] + v[2] * stride[2]; }
  Index count() const { return size[0] * size[1] * size[2]; }
  Voxel voxel(Index i) const {
    return {i / stride[0] % size[0], i / stride[1] % size[1], i / stride[2] % size[2]};
  }
  bool open(Index i) const { return !(state[i] & closing); }
  const Move& move(int a, int b, int c) const { return moves[a * 9 + b * 3 + c + 13]; }

  // Half the cost of a metre. It has 29 binary digits and a length has 24, so every product in
  // `step` is exact, and a fused multiply-add gives the same bits as a multiply and an add.
  double half_cost(Index i) const { return from_bits(to_bits(half.rate(risk[i])) & kCostDigits); }
};

// Equation (4): RD(u), if flight from u goes on by `move` to v. It is above RD(v) and never falls
// as that rises, so the field is the same to the last bit in whatever order the moves are tried.
inline double step(const Move& move, double rd_v, double half_v, double half_u) {
  const double middle = from_bits(to_bits(rd_v + move.length * half_v) + move.nudge);
  return tagged(middle + move.length * half_u + move.extra, move.code);
}

}  // namespace vrp
