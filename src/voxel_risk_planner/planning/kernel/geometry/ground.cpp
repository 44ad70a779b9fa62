#include "geometry/ground.hpp"

namespace vrp {

std::array<double, 2> Ground::levels(Index x, Index y) const {
  const Index column = x * size[1] + y;
  if (terrain) return {terrain[2 * column], terrain[2 * column + 1]};
  const float* first = risk + column * size[2];
  const auto top =
      std::find_if(first, first + size[2], [](float each) { return each < 1; }) - first;
  return {double(top), double(top)};
}

std::array<double, 2> Ground::heights(Point a, Point b, const Bulge& bulge) const {
  std::array<double, 2> range{kInf, -kInf};
  columns(0, a, b, bulge, 0, 1, [&](Index x, double early, double late) {
    columns(1, a, b, bulge, early, late, [&](Index y, double from, double to) {
      const double first = between(a, b, from)[2], last = between(a, b, to)[2];
      const double low = std::max(std::min(first, last) - bulge.pad[2], bulge.low[2]);
      const double high = std::min(std::max(first, last) + bulge.pad[2], bulge.high[2]);
      const auto [bottom, top] = levels(x, y);
      range = {std::min(range[0], low - top), std::max(range[1], high - bottom)};
    });
  });
  return range;
}

}  // namespace vrp
