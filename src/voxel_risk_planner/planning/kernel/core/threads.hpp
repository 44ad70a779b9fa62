// Running work on several threads. <future> is slow to compile, so no header includes this.
#pragma once

#include <future>
#include <system_error>
#include <vector>

#include "core/types.hpp"

namespace vrp {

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
