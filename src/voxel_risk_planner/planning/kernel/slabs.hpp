// Memory for the blocks of a field. Small pages cost seven times as much to touch for the first
// time as huge ones, and that can be a third of a search. So later blocks are cut from larger
// slabs.
#pragma once

#ifdef __linux__
#include <sys/mman.h>
#endif

#include <algorithm>
#include <memory>

#include "types.hpp"

namespace vrp {

class Slabs {
 public:
  // For at most `blocks` of so many doubles.
  Slabs(Index blocks, Index size) : left_(blocks), size_(size) {}

  // It is not initialised. A slab lasts as long as any of its blocks.
  std::shared_ptr<double[]> take() {
    if (!room_) grow();
    --left_, ++taken_;
    return {slab_, slab_.get() + --room_ * size_};
  }

 private:
  static constexpr Index kHugePage = 2 << 20, kLargest = 8 * kHugePage;

  void grow() {
    const Index bytes = size_ * Index(sizeof(double));
    room_ = std::max<Index>(std::min({taken_, left_, kLargest / bytes}), 1);
    slab_.reset(new double[room_ * size_]);
#ifdef MADV_HUGEPAGE
    const Index from = Index(slab_.get());
    const Index first = (from + kHugePage - 1) & -kHugePage,
                end = (from + room_ * bytes) & -kHugePage;
    if (first < end) madvise(reinterpret_cast<void*>(first), end - first, MADV_HUGEPAGE);
#endif
  }

  std::shared_ptr<double[]> slab_;
  Index left_, size_, room_ = 0, taken_ = 0;
};

}  // namespace vrp
