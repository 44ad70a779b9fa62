// Giving up on work early.
#pragma once

#include <atomic>
#include <chrono>
#include <memory>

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

}  // namespace vrp
