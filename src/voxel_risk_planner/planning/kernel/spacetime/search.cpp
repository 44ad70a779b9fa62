#include "spacetime/search.hpp"

#include <utility>

#include "core/points.hpp"

namespace vrp {

namespace {

constexpr double kRounding = 1e-4;  // Seconds.

// The moves along one axis, then two, then three.
constexpr int kMovesOutward[] = {4,  10, 12, 14, 16, 22, 1, 3, 5, 7,  9,  11, 15,
                                 17, 19, 21, 23, 25, 0,  2, 6, 8, 18, 20, 24, 26};

}  // namespace

TimedSearch::TimedSearch(ChangingMap map, Trip trip, Resolution resolution,
                         const Routines& routines)
    : map_(std::move(map)),
      trip_(std::move(trip)),
      guide_(map_, trip_, resolution, routines),
      histories_(map_, trip_.window.from, !trip_.is_earliest) {
  for (int m = 0; m < 27; ++m) {
    const Voxel by = moved({}, m);
    for (int axis = 0; axis < 3; ++axis) steps_[m][axis] = by[axis] * map_.voxel_size[axis];
    lengths_[m] = norm(steps_[m]);
    still_seconds_[m] = map_.weights.travel_time.seconds(steps_[m]);
  }
  Point diagonal;
  for (int axis = 0; axis < 3; ++axis) diagonal[axis] = map_.shape[axis] * map_.voxel_size[axis];
  no_way_ =
      2 * map_.weights.cost(norm(diagonal), norm(diagonal), 0, trip_.patience) * trip_.legs.size();
  seed(resolution);
}

// A vehicle may leave at both ends of its window, whenever something changes, and at each tick.
void TimedSearch::seed(const Resolution& resolution) {
  const Passage& entry = trip_.entry;
  History* history = histories_.of(entry.to);
  const auto [earliest, latest] = trip_.window;
  std::vector<double> moments{earliest, latest};
  for (const Period& closed : entry.closed) moments.push_back(closed.until);
  for (const double edge : trip_.edges) moments.insert(moments.end(), {edge, edge - entry.seconds});
  for (Index tick = 0; tick < resolution.ticks; ++tick)
    moments.push_back(earliest + tick * resolution.tick);
  std::sort(moments.begin(), moments.end());
  moments.erase(std::unique(moments.begin(), moments.end()), moments.end());
  for (const double moment : moments) {
    const double begins = entry.first_chance(moment), departure = std::min(begins, latest);
    // Beyond its window it may still hold at the start, for as long as the entry allows.
    if (!history || moment < earliest || moment > latest || begins == kInf) continue;
    Label label{};
    label.time = begins + entry.seconds, label.departure = departure;
    label.cost = map_.weights.of_time(begins - departure);
    label.free_until = std::min(next_edge(begins), label.time + latest - departure);
    label.parent = -1, label.is_at_rest = trip_.first_stop <= earliest;
    history->labels = -1;  // The guide does not know that an earlier one could wait for nothing.
    arrive(label, entry.to, *history);
  }
}

TimedSearch::Result TimedSearch::run(const Greed& greed, Index most, const CancelToken& token) {
  greed_ = greed;
  const auto is_done = [&](Waiting each) { return labels_[each.label].is_done; };
  queue_.erase(std::remove_if(queue_.begin(), queue_.end(), is_done), queue_.end());
  for (Waiting& each : queue_) each.key = key(labels_[each.label]);
  std::make_heap(queue_.begin(), queue_.end());
  for (Index count = 0; !queue_.empty();) {
    const std::int32_t number = queue_.front().label;
    Label& label = labels_[number];
    if (label.leg == int(trip_.legs.size())) return found_ = number, kFound;
    if (!label.is_done && (count++ == most || (count % 1024 == 0 && token.due()))) return kPaused;
    std::pop_heap(queue_.begin(), queue_.end());
    queue_.pop_back();
    if (!std::exchange(label.is_done, true)) expand(number);
  }
  return kExhausted;
}

void TimedSearch::expand(std::int32_t number) {
  const Label& label = labels_[number];
  const Voxel v = map_.voxel(label.at);
  least_ahead_ = std::min(least_ahead_, label.ahead);
  Neighbour around[27];
  double better_from = kInf;
  for (int m = 0; m < 27; ++m) {
    const Voxel u = moved(v, m);
    const bool is_inside = u[0] >= 0 && u[1] >= 0 && u[2] >= 0 && u[0] < map_.shape[0] &&
                           u[1] < map_.shape[1] && u[2] < map_.shape[2];
    History* history = is_inside ? histories_.of(u) : nullptr;
    const Span* span = history ? history->at(label.time) : nullptr;
    around[m] = {history, span, span ? span->open_until() : -kInf};
    if (span) better_from = std::min(better_from, span->better_from());
  }
  // As in the still search, a diagonal move needs every voxel of the box that it spans.
  for (const int m : kMovesOutward) {
    const Voxel by = moved({}, m);
    for (const Index back : {9 * by[0], 3 * by[1], by[2]})
      around[m].open_until = std::min(around[m].open_until, around[m - back].open_until);
    if (around[m].open_until > label.time) move(number, v, m, around[kNoMove], around[m]);
  }
  better_from = std::min(better_from, leave_graph(number, v));
  if (map_.winds.size() > 1 || !trip_.is_earliest)
    better_from = std::min(better_from, next_edge(label.time));
  hold(number, v, *around[kNoMove].history, better_from);
}

void TimedSearch::move(std::int32_t number, Voxel v, int m, const Neighbour& here,
                       const Neighbour& there) {
  const Label& from = labels_[number];
  const Voxel u = moved(v, m);
  const double flying = seconds(v, u, m, from.time);
  const double takes = flying * trip_.pace + from.is_at_rest * trip_.launch;
  if (!(from.time + takes < there.open_until)) return;
  const auto rate = [&](const Span* span, double share) {
    while (span[1].from <= from.time + share * takes) ++span;
    return map_.weights.rate(span->risk);
  };
  Label label = from;
  label.time += takes, label.parent = number, label.is_at_rest = false;
  label.cost += lengths_[m] * (rate(here.span, 0.25) + rate(there.span, 0.75)) / 2 +
                map_.weights.extra(steps_[m][2], flying);
  if (from.free_until > from.time)
    label.free_until =
        std::min({from.free_until + takes, next_edge(from.time), there.open_until - kRounding});
  arrive(label, u, *there.history);
}

// Passes a waypoint or reaches a goal, if one lies here. Returns when to try again if it is closed.
double TimedSearch::leave_graph(std::int32_t number, Voxel v) {
  const Label& from = labels_[number];
  const std::vector<Passage>& exits = trip_.legs[from.leg].exits;
  double again = kInf;
  for (std::size_t n = 0; n < exits.size(); ++n) {
    if (exits[n].from != v) continue;
    if (const double chance = exits[n].first_chance(from.time); chance > from.time) {
      again = std::min(again, chance);
      continue;
    }
    Label label = from;
    label.time += exits[n].seconds, label.parent = number, label.is_done = false;
    if (++label.leg == int(trip_.legs.size())) {
      label.at = std::int32_t(n), label.ahead = trip_.cost_of_arrival(label.time);
      push(label);
    } else if (History* history = histories_.of(exits[n].to)) {
      arrive(label, exits[n].to, *history);
    }
  }
  return again;
}

void TimedSearch::hold(std::int32_t number, Voxel v, const History& history, double until) {
  const Label& from = labels_[number];
  if (until >= from.hold_until || from.time < trip_.first_stop) return;
  Label label = from;
  const double later = std::min(until, from.free_until) - from.time;
  label.time = until, label.free_until = std::max(until, from.free_until);
  label.held = held(history, from.at, label.free_until);
  label.cost += label.held - from.held, label.departure += later;
  label.is_at_rest |= until > from.free_until;
  label.parent = number, label.is_done = false, label.ahead = estimate(label, v);
  push(label);
}

// Keeps a new label in a voxel, unless another there dominates it. It drops those that it
// dominates.
void TimedSearch::arrive(Label& label, const Voxel& v, History& history) {
  const Span* span = history.at(label.time);
  if (!span->to_closed) return;
  label.at = std::int32_t(map_.at(v)), label.is_done = false;
  label.hold_until = label.time < trip_.first_stop ? label.time : span->hold_until();
  label.free_until = std::max(label.free_until, label.time);
  label.held = held(history, label.at, label.free_until);
  for (std::int32_t n = history.labels; n >= 0; n = labels_[n].next) {
    if (dominates(labels_[n], label, labels_[n].is_done ? greed_.same_cost : 0)) return;
  }
  label.ahead = estimate(label, v);
  if (label.time > trip_.deadline || !(label.ahead < kInf)) return;
  for (std::int32_t* link = &history.labels; *link >= 0;) {
    Label& old = labels_[*link];
    const bool is_rival =
        greed_.trusts_guide && old.leg == label.leg && old.hold_until == label.hold_until;
    const double share = 1 + old.is_done * greed_.same_cost;
    if (is_rival && old.cost + old.ahead <= (label.cost + label.ahead) * share) return;
    if (is_rival || dominates(label, old, 0))
      old.is_done = true, *link = old.next;
    else
      link = &old.next;
  }
  label.next = std::exchange(history.labels, std::int32_t(labels_.size()));
  push(label);
}

bool TimedSearch::dominates(const Label& one, const Label& other, double tolerance) const {
  if (one.leg != other.leg) return false;
  const bool can_wait = one.time <= other.time + 1e-6 && other.time < one.hold_until;
  // Without a hold between them, they must at least be under the same closures.
  const bool is_near = std::abs(one.time - other.time) <= greed_.same_time + 1e-6 &&
                       (one.hold_until == other.hold_until ||
                        (one.hold_until <= one.time && other.hold_until <= other.time));
  if (trip_.is_earliest) return can_wait || (is_near && one.time <= other.time + 1e-6);
  const double most = other.cost * (1 + 1e-9 + tolerance);
  if (is_near) return one.cost <= most;
  return can_wait && one.cost + std::max(other.held - one.held, 0.0) <= most;
}

double TimedSearch::still_estimate(const Label& label) const {
  if (label.leg == int(trip_.legs.size())) return 0;
  const Leg& leg = trip_.legs[label.leg];
  return leg.costs_to_go[label.at] + leg.cost_beyond;
}

double TimedSearch::estimate(const Label& label, Voxel v) const {
  const double added = std::min(guide_.added_cost(v, label.leg, label.time), no_way_);
  return still_estimate(label) + added;
}

void TimedSearch::push(const Label& label) {
  if (label.time > trip_.deadline) return;
  queue_.push_back({key(label), std::int32_t(labels_.size())});
  std::push_heap(queue_.begin(), queue_.end());
  labels_.push_back(label);
}

double TimedSearch::key(const Label& label) const {
  if (trip_.is_earliest) return label.time;
  return label.cost + greed_.weight * label.ahead + greed_.pull * still_estimate(label);
}

// The seconds of a move that begins at `time`, in the worst wind that it may meet.
double TimedSearch::seconds(Voxel from, Voxel to, int m, double time) const {
  if (map_.winds.empty()) return still_seconds_[m];
  const TravelTime& travel_time = map_.weights.travel_time;
  const auto is_over = [&](const WindStep& step) {
    return step.period.until + map_.time_margin <= time;
  };
  auto step = std::partition_point(map_.winds.begin(), map_.winds.end() - 1, is_over);
  double worst = 0;
  do {
    worst = std::max(worst, (travel_time.seconds(steps_[m], step->at(from)) +
                             travel_time.seconds(steps_[m], step->at(to))) /
                                2);
  } while (++step != map_.winds.end() && step->period.from - map_.time_margin < time + worst);
  return worst;
}

double TimedSearch::held(const History& history, Index i, double time) const {
  const Span* span = history.at(time);
  if (!span->to_closed) return span->held;
  return span->held + histories_.hold_rate(span->risk, map_.risk[i]) * (time - span->from);
}

double TimedSearch::next_edge(double time) const {
  const auto edge = std::upper_bound(trip_.edges.begin(), trip_.edges.end(), time);
  return edge == trip_.edges.end() ? kInf : *edge;
}

std::vector<Visit> TimedSearch::path() const {
  std::vector<Visit> visits;
  for (std::int32_t n = labels_[found_].parent; n >= 0; n = labels_[n].parent) {
    const Label& label = labels_[n];
    // What was flown before a later departure was chosen moves with that.
    const double time = label.time + departure() - label.departure;
    visits.push_back({map_.voxel(label.at), label.leg, time, label.cost});
  }
  std::reverse(visits.begin(), visits.end());
  return visits;
}

}  // namespace vrp
