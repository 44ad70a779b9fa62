// The cost of flight. Its twin in Python is cost.py.
#pragma once

#include "core/travel_time.hpp"

namespace vrp {

// The cost of a metre at this risk. It is a macro so that each instruction set can compile it for
// its own vectors.
#define VRP_RATE(weights, risk_here) ((risk_here) * (weights).risk + (weights).distance)

struct Weights {
  double risk, distance, climb;
  double least;  // No metre costs less, so that the shorter path wins in air that is free.
  double time = 0;
  TravelTime travel_time{};

  bool counts_time() const { return time > 0 || travel_time.wind; }
  double true_rate(double risk_here) const { return VRP_RATE(*this, risk_here); }
  double rate(double risk_here) const { return std::max(true_rate(risk_here), least); }
  double of_rise(double metres) const { return climb * std::max(metres, 0.0); }
};

}  // namespace vrp
