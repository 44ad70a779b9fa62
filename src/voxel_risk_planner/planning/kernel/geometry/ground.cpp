#include "geometry/ground.hpp"

namespace vrp {

Index Ground::top(Index x, Index y) const {
  const Index column = x * size[1] + y;
  if (terrain) return terrain[column];
  const float* first = risk + column * size[2];
  return std::find_if(first, first + size[2], [](float each) { return each < 1; }) - first;
}

std::array<double, 2> Ground::heights(Point a, Point b, const Bulge& bulge) const {
  std::array<double, 2> range{kInf, -kInf};
  columns(0, a, b, bulge, 0, 1, [&](Index x, double early, double late) {
    columns(1, a, b, bulge, early, late, [&](Index y, double from, double to) {
      const double first = between(a, b, from)[2], last = between(a, b, to)[2];
      const double low = std::max(std::min(first, last) - bulge.pad[2], bulge.low[2]);
      const double high = std::min(std::max(first, last) + bulge.pad[2], bulge.high[2]);
      const double ground = double(top(x, y));
      range = {std::min(range[0], low - ground), std::max(range[1], high - ground)};
    });
  });
  return range;
}

}  // namespace vrp
