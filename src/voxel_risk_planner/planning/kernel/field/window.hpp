// The map is solved one window at a time: a box of columns that is copied into the cache.
#pragma once

#include <utility>
#include <vector>

#include "core/box.hpp"
#include "field/lattice.hpp"

#if defined(__x86_64__)
#include <emmintrin.h>
#endif

namespace vrp {

// Tiles divide the map. A tile's window is the tile and one more layer on its three far sides,
// so that neighbouring windows share a layer and every move lies wholly inside some window.
// Small tiles waste least on one route, and large ones on a whole field.
constexpr int kSmallSide = 8, kSide = 16, kLanes = 32, kTileHeight = kLanes - 1;
constexpr int kSmallBits = __builtin_ctz(kSmallSide);

// The work that a window has pending: the columns in which a neighbour lowered a distance.
struct Changes {
  double key = kInf;                   // The least key among them: see heuristic.hpp.
  std::uint32_t columns[kSide + 1]{};  // Bit b of word a stands for column (a, b).
  std::uint8_t a = 0, b = 0;           // The column that holds `key`. Sweeps start from its side.

  void add(int at_a, int at_b, double its_key) {
    columns[at_a] |= 1u << at_b;
    const bool is_least = its_key < key;  // A branch would often be mispredicted.
    a = is_least ? std::uint8_t(at_a) : a, b = is_least ? std::uint8_t(at_b) : b;
    key = std::min(key, its_key);
  }
  void add(const Changes& other) {
    for (int i = 0; i <= kSide; ++i) columns[i] |= other.columns[i];
    if (other.key < key) key = other.key, a = other.a, b = other.b;
  }
};

// In a window, huge numbers stand for infinity, which a tag would turn into NaN.
constexpr double kUnreached = 0x1p120;  // The distance of a voxel that is not reached.
constexpr double kUnflyable =
    0x1p126;  // The cost of a move that the wind forbids. It fits a float.
constexpr double kClosedCost = 0x1p300;  // The cost of a metre in a closed voxel.

// The result of solving a window.
struct Outcome {
  Changes around[3][3][3];  // For the neighbouring windows.
  Index lowered = 0;        // Voxels whose distance fell.
  double best_cost = kInf;  // The cheapest whole path, where this search meets the reverse one.
};

template <class Real>
struct ColumnOf {
  alignas(64) Real distance[kLanes];  // Doubles are tagged.
  Real half_cost[kLanes];
};

// The cost of the time for half of a move in the wind, for each voxel of a column and each heading.
struct WindCosts {
  float values[9][kLanes + 2] = {};
  float* of(int heading) { return values[heading] + 1; }
  const float* of(int heading) const { return values[heading] + 1; }
};

// What a move costs beyond Equation (4): nothing, its `extra`, or that and its wind costs.
enum class Extras { kNone, kFixed, kWindy };

// A window's columns with a ring around them, so that neighbours need no bounds check.
// Neighbour n, from 0 to 8, lies at (n / 3 - 1, n % 3 - 1): number 4 is the column itself.
template <class Real>
struct ScratchOf {
  static constexpr int kSpan = kSide + 3;
  ColumnOf<Real> column[kSpan * kSpan];
  std::uint32_t open[kSpan * kSpan], lowered[kSpan * kSpan];  // A bit for each lane.
  int height, side;
  std::vector<WindCosts> wind_costs;

  ScratchOf(const Lattice& lattice, int side)
      : side(side), wind_costs(lattice.wind ? kSpan * (side + 3) : 0) {}

  static constexpr int at(int a, int b) { return (a + 1) * kSpan + b + 1; }
  static constexpr int kAcross[9] = {-kSpan, -kSpan, -kSpan, 0, 0, 0, kSpan, kSpan, kSpan};
  static constexpr int kAlong[9] = {-1, 0, 1, -1, 0, 1, -1, 0, 1};
  static constexpr int kSteps[9] = {-kSpan - 1, -kSpan,    1 - kSpan, -1,       0,
                                    1,          kSpan - 1, kSpan,     kSpan + 1};
  static constexpr int step_to(int n) { return kSteps[n]; }

  // The lanes in which a level move to neighbour n cuts no corner.
  std::uint32_t passable(int i, int n) const {
    return open[i] & open[i + kAcross[n]] & open[i + kAlong[n]] & open[i + step_to(n)];
  }
};
constexpr unsigned kSelf = 1u << 4, kAround = 0x1ff & ~kSelf;

// The positions of the set bits of a word, for a range-based loop.
struct Ones {
  std::uint32_t word;
  Ones begin() const { return *this; }
  Ones end() const { return {0}; }
  bool operator!=(Ones) const { return word; }
  void operator++() { word &= word - 1; }
  int operator*() const { return __builtin_ctz(word); }
};

// A word whose bits from `first` up to, but not including, `end` are set.
inline std::uint32_t bits(Index first, Index end) {
  return std::uint32_t((1ull << end) - (1ull << first));
}

// A bit for each of a column's states that has none of the `closing` bits.
inline std::uint32_t zero_bytes(const std::uint8_t* state, std::uint8_t closing) {
#if defined(__x86_64__)
  const auto half = [&](int c) {
    const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(state + c));
    return std::uint32_t(
        _mm_movemask_epi8(_mm_cmpeq_epi8(bytes & _mm_set1_epi8(closing), __m128i{})));
  };
  return half(0) | half(16) << 16;
#else
  constexpr std::uint64_t kOnes = 0x0101010101010101;
  std::uint32_t closed = 0;
  for (int c = 0; c < kLanes; c += 8) {
    std::uint64_t bytes;
    std::memcpy(&bytes, state + c, 8);
    bytes = ((bytes & closing * kOnes) + 0x7f * kOnes) >> 7 & kOnes;
    closed |= std::uint32_t(bytes * 0x0102040810204080 >> 56) << c;
  }
  return ~closed;
#endif
}

// A bit for each of a column's bytes that has this value. All must be below 128.
inline std::uint32_t equal_bytes(const std::uint8_t* bytes, std::uint8_t value) {
  using Bytes = std::uint8_t __attribute__((vector_size(kLanes / 2)));
  Bytes differences[2];
  std::memcpy(differences, bytes, kLanes);
  for (Bytes& half : differences) half ^= value;
  return zero_bytes(reinterpret_cast<const std::uint8_t*>(differences), 0x7f);
}

}  // namespace vrp
