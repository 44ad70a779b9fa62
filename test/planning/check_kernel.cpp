// Runs the whole kernel without Python, for the sanitisers and for other processors. Each field is
// compared, bit for bit, with a plain Dijkstra's. It prints a digest that no machine may change.
#include <cstdio>
#include <cstdlib>
#include <queue>
#include <random>

#include "geometry/margin.hpp"
#include "geometry/rays.hpp"
#include "search/a_star.hpp"
#include "search/wavefront.hpp"
#include "smoothing/descent.hpp"

using namespace vrp;

// So many more allocations of arrays succeed. Then one fails.
std::atomic<int> allocations_left{-1};
VRP_NOINLINE void* operator new[](std::size_t size) {
  if (allocations_left-- == 0) throw std::bad_alloc();
  return operator new(size);
}
VRP_NOINLINE void operator delete[](void* array) noexcept { operator delete(array); }
VRP_NOINLINE void operator delete[](void* array, std::size_t) noexcept { operator delete(array); }

namespace {

std::mt19937 generator;  // Unlike the distributions, it is the same in every standard library.
Index below(Index end) { return generator() % end; }

void expect(bool holds, const char* what) {
  if (!holds) std::fprintf(stderr, "failed: %s\n", what), std::exit(1);
}

std::vector<double> dijkstra(const Lattice& lattice, Voxel goal) {
  std::vector<double> rd(lattice.count(), kInf);
  std::priority_queue<std::pair<double, Voxel>> active;
  rd[lattice.at(goal)] = 0, active.push({0, goal});
  while (!active.empty()) {
    const auto [negated, v] = active.top();
    active.pop();
    if (-negated > rd[lattice.at(v)]) continue;
    for (const Move& move : lattice.moves) {
      const Voxel u{v[0] - move.by[0], v[1] - move.by[1], v[2] - move.by[2]};
      if (u == v || !Box{{}, lattice.size}.holds(u)) continue;
      bool open = true;
      for (Index a : {u[0], v[0]})
        for (Index b : {u[1], v[1]})
          for (Index c : {u[2], v[2]}) open &= lattice.open(lattice.at({a, b, c}));
      const Index from = lattice.at(u), to = lattice.at(v);
      const double cost =
          untagged(step(move, rd[to], lattice.half_cost(to), lattice.half_cost(from)));
      if (open && cost < rd[from]) rd[from] = cost, active.push({-cost, u});
    }
  }
  return rd;
}

// A reverse's distances are never above the true ones, and hardly below.
void check_reverse_search(const Lattice& lattice, Routines routines, Voxel start) {
  std::vector<double> distance(lattice.count());
  std::vector<std::uint8_t> direction(lattice.count());
  Wavefront outward(lattice.reversed(), routines), inward(lattice, routines);
  outward.field.whole = {distance.data(), direction.data()};
  outward.seed({start}), outward.spread(nullptr, kAnyNumber, 1, CancelToken{});
  inward.seed({Voxel{}});
  inward.guide_both_ways(start, 0);
  const auto reverse = inward.begin_reverse_search();
  reverse->spread(kAnyNumber, lattice, inward.field, CancelToken{});
  expect(std::fegetround() == FE_TONEAREST, "a reverse search leaves the rounding as it was");
  for_each({{}, lattice.size}, [&](Voxel v) {
    const double exact = outward.field.distance(v), bound = reverse->bounds.distance(v);
    expect(bound <= exact * (1 + 1e-10), "a reverse search's distance is a lower bound");
    expect(bound >= exact * 0.995 - 1e-6, "a reverse search's bound is close");
  });
}

std::uint64_t check(Voxel shape, int blocked_percent, Weights weights) {
  const Index count = shape[0] * shape[1] * shape[2];
  const Point sides{1, 2, 1.5};
  std::vector<float> risk(count);
  std::vector<std::uint8_t> state(count), near(count), near_before;
  for (Index i = 0; i < count; ++i) {
    // Passages: every other row is a wall, with a gap at one end or the other.
    const Index row = i / shape[1] / shape[2], along = i / shape[2] % shape[1];
    const bool wall = row % 2 && along != (row % 4 == 1 ? shape[1] - 1 : 0);
    state[i] = blocked_percent < 0 ? wall : i > 0 && below(100) < blocked_percent;
    risk[i] = state[i] ? 1 : float(below(3) ? below(256) : 0) / 256;
  }
  std::vector<float> wind(2 * count);
  if (weights.travel_time.airspeed > 0) {  // Some of it is too strong to fly against.
    for (float& each : wind) each = float(below(2000) - 1000) / 128;
    weights.travel_time.wind = {wind.data(), shape, {2 * shape[1] * shape[2], 2 * shape[2], 2}, 1};
  }
  const Lattice lattice(risk.data(), state.data(), 1, shape, sides, weights);
  const auto anywhere = [&] { return Voxel{below(shape[0]), below(shape[1]), below(shape[2])}; };
  std::uint64_t digest = 0;
  std::vector<double> expected;
  std::vector<std::uint8_t> directions_before;
  std::vector<Voxel> traced;
  const Voxel origin{}, start = anywhere(), changed = anywhere();
  const Index at = lattice.at(lattice.from_map(changed));
  const float original = risk[at];
  const Voxel plan{shape[0], shape[1], 1};
  std::vector<float> least(plan[0] * plan[1]);
  least_by_column(risk.data(), state.data(), shape, least.data());
  const std::vector<std::uint8_t> none(least.size());
  const Weights level{weights.risk, weights.distance, 0, weights.least};
  const Lattice flat(least.data(), none.data(), 1, plan, sides, level);
  const auto relaxation = dijkstra(flat, origin);
  for (const Routines& routines : instruction_sets()) {
    if (lattice.open(lattice.at(lattice.from_map(start))))
      check_reverse_search(lattice, routines, start);
    for (int threads : {1, 3}) {
      const std::unique_ptr<double[]> distance(new double[count]);
      std::vector<std::uint8_t> direction(count);
      Wavefront wavefront(lattice, routines);
      wavefront.field.whole = {distance.get(), direction.data()};
      wavefront.seed({origin}), wavefront.solo_windows = 1;
      risk[at] = original;
      threads > 1 ? wavefront.guide_by_relaxation(start, 0, relaxation.data())
                  : wavefront.guide_both_ways(start, 0);
      const auto reverse = wavefront.begin_reverse_search();
      for (int round = 0; round < 2; ++round) {
        if (!state[lattice.at(lattice.from_map(start))])
          reverse->spread(3, lattice, wavefront.field, CancelToken{});
        wavefront.tighten_heuristic(*reverse);
        wavefront.spread(&start, 2, threads, CancelToken{});
      }
      expect(wavefront.spread(&start, kAnyNumber, threads, CancelToken{}), "a part spreads");
      expect(traced.empty() || traced == wavefront.trace(start), "one path");
      traced = wavefront.trace(start);
      wavefront.clear_heuristic();
      risk[at] = state[at] ? 1 : 0.5;
      wavefront.revisit({changed});
      expect(wavefront.find_outdated({changed}, kAnyNumber) == (changed != origin), "a repair");
      wavefront.clear_outdated();
      expect(wavefront.spread(nullptr, kAnyNumber, threads, CancelToken{}), "the whole spreads");
      if (expected.empty())  // `step` knows no wind. The Python tests compare that with SciPy.
        expected = lattice.wind ? std::vector(distance.get(), distance.get() + count)
                                : dijkstra(lattice, {0, 0, 0});
      expect(std::equal(expected.begin(), expected.end(), distance.get()), "RD is Dijkstra's");
      std::vector<double> recounted(count);
      wavefront.recount(recounted.data());
      mark_within(state.data(), shape, sides, 2.6, near.data(), threads, CancelToken{});
      if (!near_before.empty()) expect(direction == directions_before && near == near_before, "PD");
      directions_before = direction, near_before = near, digest = 0;
      for (Index i = 0; i < count; ++i)
        digest = digest * 31 + to_bits(distance[i]) + direction[i] + 32 * near[i];
    }
  }

  const Volume volume{risk.data(), shape, sides};
  std::vector<Point> line{{0, 0, 0}};
  for (int i = 0; i < 5; ++i) {
    const Voxel v = anywhere();
    line.push_back({v[0] + 0.5, v[1] + 0.25, v[2] + 1.0});
  }
  Obstacles obstacles(volume, 1);
  const Bulge bulge{{0.1, 0, 0}};
  const double gap = obstacles.gap(line[1], line[1], bulge, 50);
  expect(obstacles.gap(line[1], line[1], bulge, 3) == std::min(gap, 3.0), "a gap keeps to its cap");
  const Point far{double(shape[0]), double(shape[1]), double(shape[2])};
  const Ground ground{risk.data(), nullptr, shape};
  Descent descent(
      {volume, state.data(), weights, obstacles, {0.1, 0.1}, {}, far, {}, ground, 0, 20}, line);
  descent.shortcut(CancelToken{}), descent.subdivide(4), descent.descend(0.5, 2, CancelToken{});
  if (weights.time > 0) descent.ease(2, 1, 2, 0, CancelToken{});
  expect(descent.points.front() == line.front() && descent.points.back() == line.back(), "ends");
  return digest;
}

// On free and blocked voxels, A* finds Dijkstra's cost, or nothing if there is no path.
void check_a_star(Voxel shape, int blocked_percent) {
  std::vector<std::uint8_t> state(shape[0] * shape[1] * shape[2]);
  for (std::size_t i = 1; i < state.size(); ++i) state[i] = below(100) < blocked_percent;
  const std::vector<float> risk(state.begin(), state.end());
  const Lattice lattice(risk.data(), state.data(), 1, shape, {1, 2, 1.5}, {1, 1, 0, 1e-12});
  const std::vector<double> expected = dijkstra(lattice, Voxel{});
  for (int trip = 0; trip < 10; ++trip) {
    const Voxel start{below(shape[0]), below(shape[1]), below(shape[2])};
    const auto path = a_star(lattice, start, Voxel{}, 0, kAnyNumber);
    expect((path ? path->cost : kInf) == expected[lattice.at(lattice.from_map(start))], "A*");
  }
}

// If one thread cannot allocate a block, the others end too, and the search refuses to go on.
void check_failure(int allocations) {
  const Voxel shape{100, 100, 20}, start{99, 99, 19};
  const std::vector<float> risk(shape[0] * shape[1] * shape[2], 0.5);
  const std::vector<std::uint8_t> state(risk.size());
  Wavefront wavefront({risk.data(), state.data(), 1, shape, {1, 1, 1}, {1, 0.001, 0, 1e-12}},
                      instruction_sets().front());
  wavefront.seed({Voxel{}}), wavefront.solo_windows = 0;
  allocations_left = allocations;
  int errors = 0;
  for (int attempt = 0; attempt < 2; ++attempt) {
    try {
      wavefront.spread(&start, kAnyNumber, 3, CancelToken{});
    } catch (const std::exception&) {
      ++errors;
    }
  }
  expect(errors == 2, "a failed search ends");
}

// Rays from inside, outside and the very faces of a map, some along an axis, stay within its
// arrays.
void check_rays() {
  const Voxel shape{7, 5, 3};
  std::vector<std::uint8_t> flags(shape[0] * shape[1] * shape[2]);
  std::vector<Hit> hits(flags.size());
  const auto around = [](Index centre, Index reach) {
    return double(centre + below(2 * reach + 1) - reach) / 2;
  };
  for (int scan = 0; scan < 200; ++scan) {
    std::vector<Ray> rays;
    while (rays.size() < 20) {
      const Point step{around(0, 2), around(0, 2), around(0, 2)};
      if (norm(step) > 0) rays.push_back({step, around(12, 12), below(2) == 0, below(2) == 0});
    }
    const Point origin{around(7, 11), around(5, 9), around(3, 7)};
    for (const Index flat : RayCaster(flags.data(), hits.data(), shape, {1, 0.05, 1, 7, 20})
                                .cast(origin, rays, -1, 0.1))
      expect(flags.at(flat) & kCrossed, "a changed voxel is crossed");
  }
  for (const std::uint8_t each : flags)
    expect(each == kCrossed || each == (kCrossed | kHit), "flags");
}

}  // namespace

int main() {
  check_rays();
  for (int allocations : {0, 5, 30}) check_failure(allocations);
  std::uint64_t digest = 0;
  for (Voxel shape : {Voxel{1, 1, 1}, {70, 1, 1}, {2, 40, 3}, {17, 33, 31}, {36, 36, 40}}) {
    for (int blocked_percent : {2, 30}) check_a_star(shape, blocked_percent);
    digest = digest * 31 + check(shape, 0, {1, 0, 0.25, 1e-12});
    digest = digest * 31 + check(shape, 20, {1, 0.001, 0, 1e-12});
    digest = digest * 31 + check(shape, 5, {1, 0.001, 0.1, 1e-12, 0.5, {5, 3, 1.5, 0, {}}});
    digest = digest * 31 + check(shape, 5, {1, 0.001, 0.1, 1e-12, 0.5, {12, 3, 1.5, 9, {}}});
  }
  digest = digest * 31 + check({151, 200, 1}, -1, {1, 0.001, 0, 1e-12});
  std::printf("%016llx\n", static_cast<unsigned long long>(digest));
}
