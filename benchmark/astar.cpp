// A peer: A* on free and blocked unit voxels, with the exact 26-neighbour heuristic and our rule
// against cutting corners. It keeps its memory between searches, and breaks ties toward the goal.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <queue>
#include <vector>

namespace {

// Lengths are whole numbers, so that equal ways tie exactly.
constexpr std::int64_t kUnit = 1 << 24;
const std::int64_t kLengths[4] = {0, kUnit, std::llround(kUnit * std::sqrt(2)),
                                  std::llround(kUnit * std::sqrt(3))};

struct Entry {
  std::int64_t whole, done;
  int at;
  bool operator<(const Entry& other) const {
    return whole != other.whole ? whole > other.whole : done < other.done;
  }
};

struct Node {
  std::int64_t done;
  int search, from;
};

std::vector<Node> nodes;
int search = 0;

}  // namespace

// `blocked` has a blocked layer on each side, and `start` and `goal` are flat indices. Returns the
// length of the shortest way, or -1.
extern "C" double astar(const std::uint8_t* blocked, int nx, int ny, int nz, int start, int goal) {
  nodes.resize(std::size_t(nx) * ny * nz), ++search;
  int offsets[27], axes[27];
  std::uint32_t boxes[27] = {};  // The moves that stay inside each move's bounding box.
  for (int m = 0; m < 27; ++m) {
    offsets[m] = ((m / 9 - 1) * ny + m / 3 % 3 - 1) * nz + m % 3 - 1;
    axes[m] = (m / 9 != 1) + (m / 3 % 3 != 1) + (m % 3 != 1);
    for (int a : {1, m / 9})
      for (int b : {1, m / 3 % 3})
        for (int c : {1, m % 3}) boxes[m] |= 1u << (a * 9 + b * 3 + c);
  }
  const auto left = [](int x, int y, int z) {
    const int most = std::max({x, y, z}), least = std::min({x, y, z}),
              mid = x + y + z - most - least;
    return kLengths[3] * least + kLengths[2] * (mid - least) + kLengths[1] * (most - mid);
  };
  std::priority_queue<Entry> open;
  nodes[start] = {0, search, -1}, open.push({0, 0, start});
  while (!open.empty()) {
    const auto [whole, done, at] = open.top();
    open.pop();
    if (at == goal) return double(done) / kUnit;
    if (done > nodes[at].done) continue;
    const int x = at / nz / ny - goal / nz / ny, y = at / nz % ny - goal / nz % ny,
              z = at % nz - goal % nz;
    std::uint32_t closed = 0;
    for (int m = 0; m < 27; ++m) closed |= std::uint32_t(blocked[at + offsets[m]]) << m;
    for (int m = 0; m < 27; ++m) {
      Node& next = nodes[at + offsets[m]];
      const std::int64_t then = done + kLengths[axes[m]];
      if (closed & boxes[m] || (next.search == search && next.done <= then)) continue;
      next = {then, search, at};
      const auto rest =
          left(std::abs(x + m / 9 - 1), std::abs(y + m / 3 % 3 - 1), std::abs(z + m % 3 - 1));
      open.push({then + rest, then, at + offsets[m]});
    }
  }
  return -1;
}
