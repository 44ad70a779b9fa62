// The graph that the wavefront runs on: the voxels, their 26 moves, and Equation (4).
#pragma once

#include "core/cost.hpp"

namespace vrp {

constexpr std::int64_t kCostDigits = -(std::int64_t{1} << 24);  // Keeps 29 of a double's 53 digits.
constexpr std::int64_t kSquarableDigits = -(std::int64_t{1} << 27);

// While a window is solved, each distance carries its PD code in its five lowest bits: its tag.
// Taking the lesser of two distances then takes its move too, and at equal cost the lower code
// wins.
constexpr std::int64_t kTag = 31;
constexpr std::uint8_t kSeed = 27;  // The tag of a goal. 0 is that of a voxel not yet reached.

inline double tagged(double rd, std::int64_t code) {
  return from_bits((to_bits(rd) & ~kTag) | code);
}
inline double untagged(double rd) { return tagged(rd, 0); }

// Rounds to a float's precision. GCC's vectoriser would drop a pair of plain casts.
inline double single(double value) {
  const volatile float rounded = float(value);
  return rounded;
}

// One of the 26 steps to a neighbour, or the step that stays.
struct Move {
  int by[3];     // In voxels, along the kernel's axes.
  Index offset;  // The same in the map's arrays.
  double length;
  float float_length;      // The same, which saves the sweep in floats a conversion for each move.
  double extra;            // The cost of its climb and, without wind, of its time.
  double least_wind_cost;  // In wind, each of its two voxels charges at least this for time.
  Point metres;            // East, north and up.
  int heading;             // 0 to 8, in the order of the map's own (dx, dy).
  std::int64_t nudge;      // Added to a distance's bits, so that even the cheapest step raises it.
  std::int64_t code;       // PD: 1 to 26, in the order of the map's own (dx, dy, dz).
};

// A level unit vector, and the cost of the time for half of a move along it at 1 m/s.
struct Heading {
  double east, north, half_cost;
};

// A view of the map, with its moves and their costs. The kernel's axes are the map's, reordered so
// that the last one is long enough to fill vector registers. A column is a row of voxels along that
// axis.
struct Lattice {
  const float* risk;
  const std::uint8_t* state;
  std::uint8_t closing;  // A voxel is closed if its state has one of these bits.
  std::array<int, 3> map_axis;
  Voxel size, stride;
  Weights half;  // Each of the two voxels of a step pays for half of it.
  bool plain;    // No move has an extra cost, a wind cost or a nudge.
  Wind wind;     // On the kernel's axes.
  double airspeed_squared;
  Heading headings[4];
  Move moves[27];
  int move_of_code[27];
  double least_level, least_slant;  // The shortest moves from one column to another.

  Lattice(const float* risk, const std::uint8_t* state, std::uint8_t closing, Voxel shape,
          Point voxel_size, Weights weights);

  // The same graph with each move flown the other way.
  Lattice reversed() const;

  Voxel from_map(Voxel v) const { return {v[map_axis[0]], v[map_axis[1]], v[map_axis[2]]}; }
  Index at(Voxel v) const { return v[0] * stride[0] + v[1] * stride[1] + v[2] * stride[2]; }
  Index count() const { return size[0] * size[1] * size[2]; }
  Voxel voxel(Index i) const {
    return {i / stride[0] % size[0], i / stride[1] % size[1], i / stride[2] % size[2]};
  }
  bool open(Index i) const { return !(state[i] & closing); }
  const Move& move(int a, int b, int c) const { return moves[a * 9 + b * 3 + c + 13]; }

  // Half the cost of a metre in voxel i. It has 29 binary digits and a length has 24, so every
  // product in `step` is exact, and a fused multiply-add gives the same bits as a multiply and an
  // add.
  double half_cost(Index i) const { return from_bits(to_bits(half.rate(risk[i])) & kCostDigits); }
};

// Equation (4): returns the tagged RD(u) if flight from u goes on by `move` to v. The result is
// above RD(v) and never falls as that rises, so the field is the same to the last bit in whatever
// order the moves are tried.
inline double step(const Move& move, double rd_v, double half_v, double half_u) {
  const double middle = from_bits(to_bits(rd_v + move.length * half_v) + move.nudge);
  return tagged(middle + move.length * half_u + move.extra, move.code);
}

}  // namespace vrp
