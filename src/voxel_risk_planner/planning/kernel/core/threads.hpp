// Running work on several threads, and cancelling it.
#pragma once

#include <atomic>
#include <chrono>
#include <future>
#include <memory>
#include <system_error>
#include <vector>

#include "core/types.hpp"

namespace vrp {

// Tells long-running work when to give up: at its deadline, or when another thread asks.
class CancelToken {
 public:
  // Returns a token that is cancelled together with this one, and has a deadline of its own.
  CancelToken with_timeout(double seconds) const {
    CancelToken token = *this;
    token.deadline_ = now() + seconds;
    return token;
  }

  void request() { *requested_ = true; }
  bool requested() const { return *requested_; }
  bool due() const { return requested() || now() > deadline_; }

 private:
  static double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch())
        .count();
  }
  std::shared_ptr<std::atomic<bool>> requested_ = std::make_shared<std::atomic<bool>>(false);
  double deadline_ = kInf;
};

// Runs `work` on this thread and on up to `threads` - 1 others, as far as the system grants them.
// It returns, or rethrows an exception from any of them, only when all have ended.
template <class Work>
void together(Index threads, Work work) {
  std::vector<std::future<void>> others;
  try {
    for (Index i = 1; i < threads; ++i) others.push_back(std::async(std::launch::async, work));
  } catch (const std::system_error&) {  // The threads that there are share the work.
  }
  work();
  for (auto& other : others) other.get();
}

}  // namespace vrp
