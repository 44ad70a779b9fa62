// A* forward over place and time. spacetime/search.py explains the method, and steers it.
#pragma once

#include "core/cancel_token.hpp"
#include "spacetime/guide.hpp"

namespace vrp {

// How far the search may depart from the optimum, to be quicker.
struct Greed {
  double weight = 1;     // Of the estimate of the cost-to-go.
  double pull = 0;       // The further weight of its still part, which has no false valleys.
  double same_time = 0;  // Seconds within which only the cheaper of two arrivals is kept.
  double same_cost = 0;  // The share that a path must save, to reopen a voxel.
  bool trusts_guide =
      false;  // Of two arrivals between the same closures, only the likelier is kept.
};

struct Visit {
  Voxel voxel;
  int leg;
  double time, cost;
};

class TimedSearch {
 public:
  enum Result { kFound, kExhausted, kPaused };

  TimedSearch(ChangingMap map, Trip trip, Resolution resolution, const Routines& routines);

  // Expands at most so many labels, or until the token is due.
  Result run(const Greed& greed, Index most, const CancelToken& token);

  // After `kFound`: the path, in which a voxel that comes twice is a hold, and how it ends.
  bool has_found() const { return found_ >= 0; }
  std::vector<Visit> path() const;
  double departure() const { return labels_[found_].departure; }
  int goal() const { return labels_[found_].at; }

  // The least estimate of the cost-to-go among the labels that have been expanded.
  double least_ahead() const { return least_ahead_; }
  Index bytes() const { return histories_.bytes() + labels_.size() * (sizeof(Label) + 16); }

 private:
  // One way to be in a voxel at some time. A voxel keeps all that no other of them dominates.
  struct Label {
    double time, cost, departure;
    double free_until;  // Until then it can be delayed for nothing, by leaving later.
    double held;        // `Span::held` at `free_until`.
    double hold_until;
    double ahead;     // The estimate of the cost-to-go.
    std::int32_t at;  // The voxel's index, or the goal's number once the trip has ended.
    std::int32_t parent, next;
    std::int16_t leg;
    bool is_at_rest, is_done;
  };
  struct Waiting {
    double key;
    std::int32_t label;
    bool operator<(const Waiting& other) const { return key > other.key; }
  };
  struct Neighbour {
    History* history;
    const Span* span;
    double open_until;  // The least among the voxels that a move to it passes.
  };

  void seed(const Resolution& resolution);
  void expand(std::int32_t number);
  void move(std::int32_t number, Voxel v, int m, const Neighbour& here, const Neighbour& there);
  double leave_graph(std::int32_t number, Voxel v);
  void hold(std::int32_t number, Voxel v, const History& history, double until);
  void arrive(Label& label, const Voxel& v, History& history);
  double still_estimate(const Label& label) const;
  double estimate(const Label& label, Voxel v) const;
  void push(const Label& label);
  bool dominates(const Label& one, const Label& other, double tolerance) const;
  double seconds(Voxel from, Voxel to, int m, double time) const;
  double held(const History& history, Index i, double time) const;
  double next_edge(double time) const;
  double key(const Label& label) const;

  const ChangingMap map_;
  const Trip trip_;
  const Guide guide_;
  Histories histories_;
  Greed greed_;
  std::array<Point, 27> steps_;
  std::array<double, 27> lengths_, still_seconds_;
  std::deque<Label> labels_;
  std::vector<Waiting> queue_;
  std::int32_t found_ = -1;
  double no_way_;  // What stands for the added cost where the guide sees no way. It may be wrong.
  double least_ahead_ = kInf;
};

}  // namespace vrp
