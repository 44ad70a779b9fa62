#include "geometry/margin.hpp"

#include "core/threads.hpp"

namespace vrp {

void mark_within(const std::uint8_t* obstacle, Voxel size, Point voxel_size, double distance,
                 std::uint8_t* near, Routines routines, int threads, const CancelToken& token) {
  const auto term = [&](int axis, Index apart) {
    const double gap = apart ? (std::abs(apart) - 0.5) * voxel_size[axis] : 0;
    return gap * gap;
  };
  Voxel reach;
  for (int axis = 0; axis < 3; ++axis)
    reach[axis] = Index(std::min(distance / voxel_size[axis] + 0.5, size[axis] - 1.0));
  std::vector<double> along_x(reach[0] + 2, kInf);
  for (Index apart = 0; apart <= reach[0]; ++apart) along_x[apart] = term(0, apart);

  const Index ny = size[1], nz = size[2], plane = ny * nz, row = nz + reach[2];
  const Index batch = std::max<Index>(1, 1024 / row);  // Rows that stay in the first cache.
  const double limit = std::max(distance * distance, std::numeric_limits<double>::min());
  std::atomic<Index> next{0};
  together(std::min<Index>(threads, 1 + size[0] * plane / 200'000), [&, ny, nz, plane, row, limit] {
    std::vector<std::int32_t> nearest(plane);
    std::vector<double> by_x((ny + 2 * reach[1]) * row, kInf), by_y, by_z;
    for (Index x; !token.due() && (x = next++) < size[0];) {
      std::fill(nearest.begin(), nearest.end(), std::int32_t(reach[0] + 1));
      for (Index apart = reach[0]; apart >= 0; --apart) {
        // Clamping to the map repeats a plane that is nearer still, which then overwrites this.
        const std::uint8_t* before = obstacle + std::max<Index>(x - apart, 0) * plane;
        const std::uint8_t* after = obstacle + std::min(x + apart, size[0] - 1) * plane;
        for (Index i = 0; i < plane; ++i)
          nearest[i] = before[i] | after[i] ? std::int32_t(apart) : nearest[i];
      }
      for (Index y = 0; y < ny; ++y)
        for (Index z = 0; z < nz; ++z)
          by_x[(y + reach[1]) * row + z] = along_x[nearest[y * nz + z]];
      for (Index first = 0; first < ny; first += batch) {
        const Index rows = std::min(batch, ny - first), count = rows * row;
        by_y.assign(count + 2 * reach[2], kInf), by_z.assign(count, kInf);
        for (Index dy = -reach[1]; dy <= reach[1]; ++dy)
          routines.lower(&by_y[reach[2]], &by_x[(first + reach[1] + dy) * row], term(1, dy), count);
        for (Index dz = -reach[2]; dz <= reach[2]; ++dz)
          routines.lower(&by_z[0], &by_y[reach[2] + dz], term(2, dz), count);
        for (Index y = 0; y < rows; ++y) {
          std::uint8_t* to = near + x * plane + (first + y) * nz;
          const double* from = &by_z[y * row];
          for (Index z = 0; z < nz; ++z) to[z] = from[z] < limit;
        }
      }
    }
  });
}

}  // namespace vrp
