// Casting a scan's rays through the voxels. All is in voxel units, but for ranges, which are
// metres.
#pragma once

#include <vector>

#include "core/points.hpp"

namespace vrp {

// A voxel's flags. sensing/scan_map.py has the others.
constexpr std::uint8_t kCrossed = 1, kHit = 2;

// What is kept of a voxel's highest hit in the latest scan: where it was, in 256ths of a side, and
// the weight of the scans that have passed through the voxel since.
struct Hit {
  std::uint8_t at[3], missed;
};

struct Ray {
  Point step;  // For each metre.
  double range;
  bool is_hit;    // Whether something is there, at `range`.
  bool is_empty;  // It had no return at all.
};

// When a hit is dropped. A ray passes through it only if it goes on for `beyond` metres. A scan
// then weighs `close_weight` if one of its rays came within `close` voxels of the very spot, and
// else 1. The hit is dropped at the weight `most`. An empty ray ends at a hit within `too_near`
// metres, since a sensor returns nothing from what is too near to measure.
struct Forgetting {
  double beyond, close, too_near;
  int close_weight, most;
};

// A point is a return if it lies between the sensor and `far`. Writes the unit vector and the range
// of each return, and returns their number. Vectors are rows of three numbers.
Index find_returns(const double* points, Index count, double far, bool* has_return,
                   double* directions, double* ranges);

// Multiplies each vector by the matrix with these rows. BLAS would wake its threads, which then
// spin.
void turn(const double* vectors, Index count, std::array<Point, 3> rows, double* turned);

// Cells of directions, between these rising azimuths and elevations. The outer cells have no end.
class DirectionCells {
 public:
  DirectionCells(std::vector<double> azimuths, std::vector<double> elevations);

  // Lowers each cell of `nearest`, which has a row for each azimuth, to the ranges that lie in it.
  void lower(const double* directions, const double* ranges, Index count, double* nearest) const;

 private:
  std::vector<double> around_, up_;  // The edges, as numbers that need no arc tangent.
};

class RayCaster {
 public:
  RayCaster(std::uint8_t* flags, Hit* hits, Voxel size, Forgetting forgetting)
      : flags_(flags), hits_(hits), size_(size), forgetting_(forgetting) {}

  // Returns the flat index of each voxel whose flags have changed, some of them twice. No hit is
  // placed in the voxel `spared`. Each hit is placed lower by `sink`.
  std::vector<Index> cast(Point origin, const std::vector<Ray>& rays, Index spared, double sink);

 private:
  void place_hit(Point at, Index spared);
  void walk(Point origin, const Ray& ray);
  bool enter(Index flat, double at, Point origin, const Ray& ray);
  void note_miss(Index flat, Point origin, const Ray& ray);
  void mark(Index flat, std::uint8_t passing_flag);
  void settle();

  std::uint8_t* flags_;
  Hit* hits_;
  Voxel size_;
  Forgetting forgetting_;
  double sink_ = 0;
  bool met_a_hit_ = false;  // Whether the last ray that was walked passed through an old hit.
  std::vector<Index> changed_, marked_;
};

}  // namespace vrp
