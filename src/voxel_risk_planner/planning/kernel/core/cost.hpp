// The cost of flight. This is its only definition: the search, the smoothing and Python call it.
#pragma once

#include "core/travel_time.hpp"

namespace vrp {

struct Weights {
  double risk, distance, climb;
  double least;  // The search charges a metre at least this, so the shorter path wins in free air.
  double time = 0;
  TravelTime travel_time{};

  // The cost of flying so many `metres` with this total risk, which is Equation (5), while rising
  // by `rise` metres and taking so many `seconds`.
  double cost(double total_risk, double metres, double rise, double seconds) const {
    weigh<double>(total_risk, metres);
    return total_risk + climb * std::max(rise, 0.0) + of_time(seconds);
  }

  // Its first two terms, for a `Real` or a vector of them. The result replaces `total_risk`, since
  // only code that is compiled for an instruction set may return its vectors.
  template <class Real, class Value>
  VRP_INLINE void weigh(Value& total_risk, double metres) const {
    total_risk = total_risk * Real(risk) + Real(distance * metres);
  }
  double of_time(double seconds) const { return time * seconds; }

  // The cost of a level metre at this risk, without its time. `rate` is at least `least`.
  double true_rate(double risk_here) const { return weigh<double>(risk_here, 1), risk_here; }
  double rate(double risk_here) const { return std::max(true_rate(risk_here), least); }
  // The terms that depend on a step's direction, and not on the risk.
  double extra(double rise, double seconds) const { return cost(0, 0, rise, seconds); }

  bool counts_time() const { return time > 0 || travel_time.wind; }
};

}  // namespace vrp
