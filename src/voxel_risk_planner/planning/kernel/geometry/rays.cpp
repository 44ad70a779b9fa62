#include "geometry/rays.hpp"

namespace vrp {

namespace {
// Flags that last for one scan.
constexpr std::uint8_t kHitNow = 32, kMissed = 64, kMissedClosely = 128;
constexpr std::uint8_t kPassing = kHitNow | kMissed | kMissedClosely;
constexpr double kTogether = 0.7;  // Voxels.

// The voxels' faces that a ray crosses along one axis.
struct Faces {
  double next, apart;  // The metres at which it meets the next, and between two.
  Index stride, left;  // What each adds to the flat index, and how many lie within the map.
};

// Rises with atan2(y, x), from -2 to 2.
double turn_of(double x, double y) {
  const double sum = std::abs(x) + std::abs(y);
  return sum > 0 ? std::copysign(1 - x / sum, y) : 0;
}

// Returns how many edges are not above the value. A cloud's next point is seldom far from its last.
Index cell_of(const std::vector<double>& edges, double value, Index last) {
  const Index count = Index(edges.size());
  for (const Index cell : {last, last + 1, last - 1}) {
    if (cell < 0 || cell > count) continue;
    if ((cell == 0 || edges[cell - 1] <= value) && (cell == count || value < edges[cell]))
      return cell;
  }
  return std::upper_bound(edges.begin(), edges.end(), value) - edges.begin();
}
}  // namespace

Index find_returns(const double* points, Index count, double far, bool* has_return,
                   double* directions, double* ranges) {
  Index found = 0;
  for (Index i = 0; i < count; ++i, points += 3) {
    const double range = norm({points[0], points[1], points[2]});
    has_return[i] = range > 0 && range < far;
    if (!has_return[i]) continue;
    for (int axis = 0; axis < 3; ++axis) *directions++ = points[axis] / range;
    ranges[found++] = range;
  }
  return found;
}

void turn(const double* vectors, Index count, std::array<Point, 3> rows, double* turned) {
  for (Index i = 0; i < count; ++i, vectors += 3)
    for (const Point& row : rows) *turned++ = dot({vectors[0], vectors[1], vectors[2]}, row);
}

DirectionCells::DirectionCells(std::vector<double> azimuths, std::vector<double> elevations)
    : around_(std::move(azimuths)), up_(std::move(elevations)) {
  for (double& edge : around_) edge = turn_of(std::cos(edge), std::sin(edge));
  for (double& edge : up_) edge = std::sin(edge);
}

void DirectionCells::lower(const double* directions, const double* ranges, Index count,
                           double* nearest) const {
  Index row = 0, column = 0;
  for (Index i = 0; i < count; ++i, directions += 3) {
    row = cell_of(around_, turn_of(directions[0], directions[1]), row);
    column = cell_of(up_, directions[2], column);
    double& least = nearest[row * Index(up_.size() + 1) + column];
    least = std::min(least, ranges[i]);
  }
}

std::vector<Index> RayCaster::cast(Point origin, const std::vector<Ray>& rays, Index spared,
                                   double sink) {
  sink_ = sink;
  const auto end_of = [&](const Ray& ray) { return plus(origin, scaled(ray.step, ray.range)); };
  for (const Ray& ray : rays)
    if (ray.is_hit) place_hit(minus(end_of(ray), {0, 0, sink}), spared);
  // Neighbouring rays that end together cross much the same voxels, so the first stands for all.
  // That does not hold where it met an old hit, which another may pass more closely.
  Point last{kInf, kInf, kInf};
  for (const Ray& ray : rays) {
    const Point end = end_of(ray), apart = minus(end, last);
    if (met_a_hit_ || dot(apart, apart) > kTogether * kTogether) walk(origin, ray), last = end;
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

// The traversal of Amanatides and Woo, over the part of the ray that lies in the map.
void RayCaster::walk(Point origin, const Ray& ray) {
  met_a_hit_ = false;
  double at = 0, end = ray.range;
  for (int axis = 0; axis < 3; ++axis) {
    const double low = -origin[axis], high = double(size_[axis]) - origin[axis];
    if (ray.step[axis] == 0) {
      if (low > 0 || high <= 0) return;
      continue;
    }
    const double one = low / ray.step[axis], other = high / ray.step[axis];
    at = std::max(at, std::min(one, other)), end = std::min(end, std::max(one, other));
  }
  if (!(at < end)) return;

  Index flat = 0;
  const auto faces_along = [&](int axis, Index stride) -> Faces {
    const double step = ray.step[axis];
    const Index last = size_[axis] - 1;
    const Index first = std::clamp(Index(origin[axis] + at * step), Index{0}, last);
    flat += first * stride;
    if (step == 0) return {kInf, kInf, 0, 0};
    return {(double(first + (step > 0)) - origin[axis]) / step, 1 / std::abs(step),
            step > 0 ? stride : -stride, step > 0 ? last - first : first};
  };
  Faces x = faces_along(0, size_[1] * size_[2]), y = faces_along(1, size_[2]),
        z = faces_along(2, 1);
  const auto cross = [&](Faces& faces) {
    at = faces.next, faces.next += faces.apart, flat += faces.stride;
    return at < end && faces.left-- > 0;
  };
  const std::uint8_t* const flags = flags_;
  for (bool goes_on = true; goes_on;) {
    const bool is_known_to_be_free = (flags[flat] & (kCrossed | kHit)) == kCrossed;  // Most are.
    if (__builtin_expect(!is_known_to_be_free, 0) && !enter(flat, at, origin, ray)) break;
    if (x.next <= y.next && x.next <= z.next)
      goes_on = cross(x);
    else
      goes_on = y.next <= z.next ? cross(y) : cross(z);
  }
}

// Marks a voxel that the ray enters after `at` metres. Returns whether the ray goes on.
bool RayCaster::enter(Index flat, double at, Point origin, const Ray& ray) {
  const std::uint8_t flags = flags_[flat];
  const bool is_too_near = ray.is_empty && at < forgetting_.too_near;
  if (flags & kHit && is_too_near) {
    // A vehicle on the ground is within the ground's voxels, and looks up out of them.
    const double top = double(flat % size_[2]) + (hits_[flat].at[2] + 1) / 256.0 + sink_;
    if (top >= origin[2] || ray.step[2] < 0) return false;
  }
  if (!(flags & kCrossed)) flags_[flat] |= kCrossed, changed_.push_back(flat);
  if ((flags & (kHit | kHitNow | kMissedClosely)) == kHit && !is_too_near &&
      at < ray.range - forgetting_.beyond)
    note_miss(flat, origin, ray);
  return true;
}

void RayCaster::note_miss(Index flat, Point origin, const Ray& ray) {
  const Index column = flat / size_[2];
  const Voxel voxel{column / size_[1], column % size_[1], flat % size_[2]};
  Point spot;
  for (int axis = 0; axis < 3; ++axis)
    spot[axis] = double(voxel[axis]) + (hits_[flat].at[axis] + 0.5) / 256 - origin[axis];
  spot[2] += sink_;
  const double aside = norm(across(spot, scaled(ray.step, 1 / norm(ray.step))));
  mark(flat, aside <= forgetting_.close ? kMissedClosely : kMissed);
  met_a_hit_ = true;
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
