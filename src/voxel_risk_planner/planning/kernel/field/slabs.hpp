// Memory for the blocks of a field. To touch fresh pages can take a third of a search, and small
// pages cost seven times as much as huge ones. So blocks are cut from huge pages, which pass from
// one search to the next.
#pragma once

#ifdef __linux__
#include <sys/mman.h>
#endif

#include <cstddef>
#include <memory>
#include <mutex>
#include <vector>

#include "core/types.hpp"

namespace vrp {

struct alignas(2 << 20) Slab {
  std::byte bytes[2 << 20];
};

// The slabs that no field uses. They are freed with the last field of the process.
class SlabPool : public std::enable_shared_from_this<SlabPool> {
 public:
  static std::shared_ptr<SlabPool> shared() {
    static std::mutex mutex;
    static std::weak_ptr<SlabPool> only;
    const std::lock_guard lock(mutex);
    std::shared_ptr<SlabPool> pool = only.lock();
    if (!pool) only = pool = std::make_shared<SlabPool>();
    return pool;
  }

  SlabPool() { slabs_.reserve(kMost); }

  bool is_empty() {
    const std::lock_guard lock(mutex_);
    return slabs_.empty();
  }

  // Returns an uninitialised slab, which comes back to the pool when its last owner lets go.
  std::shared_ptr<Slab> lend() {
    return {spare_or_new(), [pool = shared_from_this()](Slab* slab) { pool->keep(slab); }};
  }

 private:
  static constexpr std::size_t kMost = 32;

  Slab* spare_or_new() {
    if (const std::lock_guard lock(mutex_); !slabs_.empty()) {
      Slab* slab = slabs_.back().release();
      slabs_.pop_back();
      return slab;
    }
    Slab* slab = new Slab;
#ifdef MADV_HUGEPAGE
    madvise(slab, sizeof(Slab), MADV_HUGEPAGE);
#endif
    return slab;
  }

  void keep(Slab* slab) {
    std::unique_ptr<Slab> owned(slab);
    const std::lock_guard lock(mutex_);
    if (slabs_.size() < kMost) slabs_.push_back(std::move(owned));
  }

  std::mutex mutex_;
  std::vector<std::unique_ptr<Slab>> slabs_;
};

// Cuts blocks of one size from slabs.
template <class T>
class Slabs {
 public:
  // Each block holds `size` values.
  explicit Slabs(Index size) : size_(size) {}

  // Returns an uninitialised block. A slab lasts as long as any of its blocks.
  std::shared_ptr<T[]> take() {
    // A short search is not worth a new slab, and very large blocks would waste much of one.
    const bool is_short = ++taken_ * size_ < kRoom / 4;
    if (size_ > kRoom / 4 || (is_short && !room_ && pool_->is_empty()))
      return std::shared_ptr<T[]>(new T[size_]);
    if (!room_) slab_ = pool_->lend(), room_ = kRoom / size_;
    return {slab_, reinterpret_cast<T*>(slab_->bytes) + --room_ * size_};
  }

 private:
  static constexpr Index kRoom = sizeof(Slab) / sizeof(T);

  std::shared_ptr<SlabPool> pool_ = SlabPool::shared();
  std::shared_ptr<Slab> slab_;
  Index size_, room_ = 0, taken_ = 0;
};

}  // namespace vrp
