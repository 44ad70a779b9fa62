// Sets this thread's floating-point rounding mode for as long as the object lives.
#pragma once

#include <cfenv>

namespace vrp {

class Rounding {
 public:
  explicit Rounding(int mode) { std::fesetround(mode); }
  Rounding(const Rounding&) = delete;
  ~Rounding() { std::fesetround(before_); }

 private:
  const int before_ = std::fegetround();
};

}  // namespace vrp
