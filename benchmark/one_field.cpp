// One whole field, for arm.py. It reads cubic voxels from standard input, and takes the map's three
// sizes and then the goal's voxel. Without a goal it only reads.
#include <cstdio>
#include <cstdlib>

#include "search/wavefront.hpp"

int main(int count, char** words) {
  using namespace vrp;
  const auto voxel = [&](int at) {
    return Voxel{std::atol(words[at]), std::atol(words[at + 1]), std::atol(words[at + 2])};
  };
  const Voxel shape = voxel(1);
  const std::size_t size = shape[0] * shape[1] * shape[2];
  std::vector<float> risk(size);
  std::vector<std::uint8_t> state(size), direction(size);
  std::vector<double> distance(size);
  if (std::fread(risk.data(), sizeof(float), size, stdin) != size) return 1;
  for (std::size_t i = 0; i < size; ++i) state[i] = risk[i] >= 1;
  if (count < 7) return 0;
  const Lattice lattice(risk.data(), state.data(), 1, shape, {20, 20, 20}, {1, 0.001, 0, 1e-12});
  Wavefront wavefront(lattice, instruction_sets().front());
  wavefront.field.whole = {distance.data(), direction.data()};
  wavefront.seed({voxel(4)});
  return !wavefront.spread(nullptr, kAnyNumber, 1, CancelToken{});
}
