#include "spacetime/traffic.hpp"

namespace vrp {

namespace {

constexpr Index kShortRun = 4;      // Its box is worked out when it is needed.
constexpr double kForEver = 1e9;    // Seconds that stand for an endless segment.
constexpr double kTouching = 1e-9;  // Metres by which the separation may be missed, for rounding.

double endless(double seconds) {
  return std::abs(seconds) < kForEver / 2 ? seconds : seconds * kInf;
}

Separation widened(Separation own, Separation room) {
  return {own.across + room.across - kTouching, own.vertical + room.vertical - kTouching};
}

// One flight against one aircraft.
struct Meeting {
  Meeting(const Track& own, const Aircraft& aircraft, Allowance allowance)
      : own(own),
        other(aircraft.track),
        separation(widened(aircraft.separation, allowance.room)),
        early(aircraft.early + allowance.seconds),
        late(aircraft.late + allowance.seconds) {}

  // The starts of the flight for which these two runs can be flown at the same time.
  Period starts(Track::Run mine, Track::Run theirs) const {
    const Period a = own.period(mine), b = other.period(theirs);
    return {b.from - a.until - early, b.until - a.from + late};
  }

  // Calls `visit(mine, theirs)` for the single segments that may be too near. It passes over the
  // runs of which `matters` says no.
  template <class Matters, class Visit>
  void descend(Track::Run mine, Track::Run theirs, Matters matters, Visit visit) const {
    if (!matters(mine, theirs)) return;
    const Bounds a = own.bounds(mine), b = other.bounds(theirs);
    Point gap;
    for (int axis = 0; axis < 3; ++axis)
      gap[axis] = std::max({a.low[axis] - b.high[axis], b.low[axis] - a.high[axis], 0.0});
    const double across = std::sqrt(gap[0] * gap[0] + gap[1] * gap[1]);
    if (across >= separation.across || gap[2] >= separation.vertical) return;
    if (mine.size() == 1 && theirs.size() == 1) return visit(mine, theirs);
    for (const int which : {0, 1}) {
      if (mine.size() >= theirs.size())
        descend(mine.half(which), theirs, matters, visit);
      else
        descend(mine, theirs.half(which), matters, visit);
    }
  }

  NearMoments near(Track::Run mine, Track::Run theirs) const {
    return {own.segment(mine.first), other.segment(theirs.first), separation};
  }

  const Track &own, &other;
  const Separation separation;
  const double early, late;
};

// Sorted periods that do not overlap.
struct Periods {
  std::vector<Period>::iterator first_to_reach(double time) {
    return std::partition_point(all.begin(), all.end(), [&](Period p) { return p.until < time; });
  }
  bool cover(Period period) {
    const auto found = first_to_reach(period.until);
    return found != all.end() && found->from <= period.from;
  }
  void add(Period period) {
    constexpr double kSeam = 1e-6;  // Rounding may leave so much between two segments' periods.
    auto first = first_to_reach(period.from - kSeam), end = first;
    for (; end != all.end() && end->from <= period.until + kSeam; ++end)
      period = {std::min(period.from, end->from), std::max(period.until, end->until)};
    if (first == end) return void(all.insert(first, period));
    *first = period;
    all.erase(first + 1, end);
  }

  std::vector<Period> all;
};

}  // namespace

Track::Track(std::vector<double> times, std::vector<Point> points)
    : times_(std::move(times)), points_(std::move(points)) {
  if (whole().size() <= kShortRun) return;
  boxes_.resize(4 * times_.size() / kShortRun);
  build(whole());
}

Bounds Track::build(Run run) {
  if (run.size() <= kShortRun) return bounds(run);
  Bounds box = build(run.half(0));
  box.cover(build(run.half(1)));
  return boxes_[run.node] = box;
}

Bounds Track::bounds(Run run) const {
  if (run.size() > kShortRun) return boxes_[run.node];
  Bounds box{points_[run.end], points_[run.end]};
  for (Index n = run.first; n < run.end; ++n) box.cover({points_[n], points_[n]});
  return box;
}

SteadyFlight Track::segment(Index n) const {
  // One without any time is a jump. It is taken as a flight, so that its whole line counts.
  const double seconds = std::clamp(times_[n + 1] - times_[n], 1e-9, kForEver);
  return {points_[n], scaled(minus(points_[n + 1], points_[n]), 1 / seconds), seconds};
}

std::vector<Period> Traffic::forbidden_starts(const Track& own, Allowance allowance,
                                              Period wanted) const {
  Periods found;
  for (const Aircraft& each : aircraft) {
    const Meeting meeting(own, each, allowance);
    const auto matters = [&](Track::Run mine, Track::Run theirs) {
      const Period starts = meeting.starts(mine, theirs);
      return starts.until >= wanted.from && starts.from <= wanted.until && !found.cover(starts);
    };
    meeting.descend(own.whole(), each.track.whole(), matters, [&](auto mine, auto theirs) {
      const Period ahead = meeting.near(mine, theirs).range(-1, 1);
      if (ahead.from > ahead.until) return;
      const double apart = each.track.period(theirs).from - own.period(mine).from;
      found.add({apart + endless(ahead.from) - meeting.early,
                 apart + endless(ahead.until) + meeting.late});
    });
  }
  return std::move(found.all);
}

NearbyTraffic Traffic::near(Bounds box, Allowance allowance, Period wanted) const {
  NearbyTraffic found;
  const Track diagonal({0, 0}, {box.low, box.high});  // It has that box.
  for (const Aircraft& each : aircraft) {
    const Meeting meeting(diagonal, each, allowance);
    const auto matters = [&](Track::Run mine, Track::Run theirs) {
      const Period starts = meeting.starts(mine, theirs);
      return starts.until >= wanted.from && starts.from <= wanted.until;
    };
    meeting.descend(diagonal.whole(), each.track.whole(), matters, [&](auto, auto theirs) {
      found.segments.push_back(
          {each.track.segment(theirs.first), each.track.period(theirs).from, &each});
    });
  }
  return found;
}

std::vector<Period> NearbyTraffic::closed(Point point, Allowance allowance) const {
  Periods found;
  for (const auto& [flight, begins, aircraft] : segments) {
    const Period near = near_moments(point, flight, widened(aircraft->separation, allowance.room));
    if (near.from > near.until) continue;
    found.add({begins + near.from - aircraft->early - allowance.seconds,
               begins + endless(near.until) + aircraft->late + allowance.seconds});
  }
  return std::move(found.all);
}

Loss Traffic::first_loss(const Track& own, Allowance allowance, double departure,
                         double since) const {
  Loss first{-1, kInf};
  for (const Aircraft& each : aircraft) {
    const Meeting meeting(own, each, allowance);
    const auto matters = [&](Track::Run mine, Track::Run theirs) {
      const Period starts = meeting.starts(mine, theirs), flown = own.period(mine);
      return starts.from <= departure && departure <= starts.until && flown.from < first.time &&
             flown.until >= since;
    };
    meeting.descend(own.whole(), each.track.whole(), matters, [&](auto mine, auto theirs) {
      const double begins = own.period(mine).from;
      const double ahead = departure - each.track.period(theirs).from + begins;
      NearMoments near = meeting.near(mine, theirs);
      // Without any margin the pairs would lie on a line, which rounding could lose.
      near.keep(-1, 1, ahead + meeting.early + 1e-6);
      if (meeting.late < kInf) near.keep(1, -1, meeting.late - ahead + 1e-6);
      near.keep(-1, 0, begins - since);
      if (const double time = begins + near.range(1, 0).from; time < first.time)
        first = {&each - aircraft.data(), time};
    });
  }
  return first;
}

}  // namespace vrp
