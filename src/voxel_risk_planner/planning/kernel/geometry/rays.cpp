#include "geometry/rays.hpp"

namespace vrp {

namespace {
// Flags that last for one scan.
constexpr std::uint8_t kHitNow = 32, kMissed = 64, kMissedClosely = 128;
constexpr std::uint8_t kPassing = kHitNow | kMissed | kMissedClosely;
constexpr double kTogether = 0.7;  // Voxels.
}  // namespace

std::vector<Index> RayCaster::cast(Point origin, const std::vector<Ray>& rays, Index spared,
                                   double sink) {
  sink_ = sink;
  const auto end_of = [&](const Ray& ray) { return plus(origin, scaled(ray.step, ray.range)); };
  for (const Ray& ray : rays)
    if (ray.is_hit) place_hit(minus(end_of(ray), {0, 0, sink}), spared);
  // Neighbouring rays that end together cross much the same voxels, so the first stands for all.
  // That does not hold where it met an old hit, which another may pass more closely.
  Point last{kInf, kInf, kInf};
  bool met_a_hit = false;
  for (const Ray& ray : rays) {
    const Point end = end_of(ray), apart = minus(end, last);
    if (met_a_hit || dot(apart, apart) > kTogether * kTogether)
      met_a_hit = walk(origin, ray), last = end;
  }
  settle();
  return std::move(changed_);
}

void RayCaster::place_hit(Point at, Index spared) {
  Index flat = 0;
  Hit hit{};
  for (int axis = 0; axis < 3; ++axis) {
    if (!(at[axis] >= 0 && at[axis] < double(size_[axis]))) return;
    flat = flat * size_[axis] + Index(at[axis]);
    hit.at[axis] = std::uint8_t(256 * (at[axis] - std::floor(at[axis])));
  }
  if (flat == spared && !(flags_[flat] & kHit)) return;
  if (!(flags_[flat] & kHit)) changed_.push_back(flat);
  if (flags_[flat] & kHitNow && hits_[flat].at[2] > hit.at[2]) return;
  mark(flat, kHitNow);
  flags_[flat] |= kHit | kCrossed, hits_[flat] = hit;
}

// The traversal of Amanatides and Woo, over the part of the ray that lies in the map. Returns
// whether it passed through an old hit.
bool RayCaster::walk(Point origin, const Ray& ray) {
  double at = 0, end = ray.range;
  for (int axis = 0; axis < 3; ++axis) {
    const double low = -origin[axis], high = double(size_[axis]) - origin[axis];
    if (ray.step[axis] == 0) {
      if (low > 0 || high <= 0) return false;
      continue;
    }
    const double one = low / ray.step[axis], other = high / ray.step[axis];
    at = std::max(at, std::min(one, other)), end = std::min(end, std::max(one, other));
  }
  if (!(at < end)) return false;

  Voxel voxel, move;
  Point next, apart;  // The metres at which it meets the next face of each axis, and between faces.
  for (int axis = 0; axis < 3; ++axis) {
    const double step = ray.step[axis];
    voxel[axis] = std::clamp(Index(origin[axis] + at * step), Index{0}, size_[axis] - 1);
    move[axis] = step > 0 ? 1 : -1, apart[axis] = step == 0 ? kInf : 1 / std::abs(step);
    next[axis] = step == 0 ? kInf : (double(voxel[axis] + (step > 0)) - origin[axis]) / step;
  }
  const Voxel stride{move[0] * size_[1] * size_[2], move[1] * size_[2], move[2]};
  const double clears_until = ray.range - forgetting_.beyond;
  Index flat = (voxel[0] * size_[1] + voxel[1]) * size_[2] + voxel[2];
  const auto advance = [&](int axis) {
    at = next[axis], next[axis] += apart[axis], voxel[axis] += move[axis], flat += stride[axis];
    return at < end && voxel[axis] >= 0 && voxel[axis] < size_[axis];
  };
  const double ends_at_hits_until = ray.is_empty ? forgetting_.too_near : 0;
  bool met_a_hit = false;
  for (bool goes_on = true; goes_on;) {
    const std::uint8_t flags = flags_[flat];
    if (flags & kHit && at < ends_at_hits_until) {
      // A vehicle on the ground is within the ground's voxels, and looks up out of them.
      const double top = double(voxel[2]) + (hits_[flat].at[2] + 1) / 256.0 + sink_;
      if (top >= origin[2] || ray.step[2] < 0) break;
    }
    if (!(flags & kCrossed)) flags_[flat] |= kCrossed, changed_.push_back(flat);
    if ((flags & (kHit | kHitNow | kMissedClosely)) == kHit && at >= ends_at_hits_until &&
        at < clears_until)
      note_miss(flat, voxel, origin, ray), met_a_hit = true;
    if (next[0] <= next[1] && next[0] <= next[2])
      goes_on = advance(0);
    else
      goes_on = next[1] <= next[2] ? advance(1) : advance(2);
  }
  return met_a_hit;
}

void RayCaster::note_miss(Index flat, const Voxel& voxel, Point origin, const Ray& ray) {
  Point spot;
  for (int axis = 0; axis < 3; ++axis)
    spot[axis] = double(voxel[axis]) + (hits_[flat].at[axis] + 0.5) / 256 - origin[axis];
  spot[2] += sink_;
  const double aside = norm(across(spot, scaled(ray.step, 1 / norm(ray.step))));
  mark(flat, aside <= forgetting_.close ? kMissedClosely : kMissed);
}

void RayCaster::mark(Index flat, std::uint8_t passing_flag) {
  if (!(flags_[flat] & kPassing)) marked_.push_back(flat);
  flags_[flat] |= passing_flag;
}

// Each scan counts once for a voxel, however many of its rays pass through.
void RayCaster::settle() {
  for (const Index flat : marked_) {
    const std::uint8_t flags = flags_[flat];
    flags_[flat] &= ~kPassing;
    if (flags & kHitNow) continue;
    const int missed = hits_[flat].missed + (flags & kMissedClosely ? forgetting_.close_weight : 1);
    hits_[flat].missed = std::uint8_t(std::min(missed, 255));
    if (missed >= forgetting_.most) flags_[flat] &= ~kHit, changed_.push_back(flat);
  }
}

}  // namespace vrp
