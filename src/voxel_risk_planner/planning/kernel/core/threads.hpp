// Running work on several threads, and cancelling it.
#pragma once

#include <atomic>
#include <chrono>
#include <future>
#include <utility>
#include <vector>

#include "core/types.hpp"

namespace vrp {

// Says when to give up: at a deadline, or when another thread asks.
class CancelToken {
 public:
  void request() { requested_ = true; }
  bool requested() const { return requested_; }
  void allow(double seconds) { deadline_ = now() + seconds; }
  bool due() const { return requested_ || now() > deadline_; }

 private:
  static double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch())
        .count();
  }
  std::atomic<bool> requested_{false};
  std::atomic<double> deadline_{kInf};
};

// Runs `work` on this thread and on `threads` - 1 others.
template <class Work>
void together(Index threads, Work work) {
  std::vector<std::future<void>> others;
  for (Index i = 1; i < threads; ++i) others.push_back(std::async(std::launch::async, work));
  work();
  for (auto& other : others) other.get();
}

}  // namespace vrp
