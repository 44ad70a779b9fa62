#include "geometry/obstacles.hpp"

namespace vrp {

double Obstacles::gap(Point a, Point b, const Bulge& bulge, double cap) {
  double best = cap * cap, pieces = 1;
  for (int i = 0; i < 3; ++i)
    pieces = std::max(pieces, std::ceil(std::abs(b[i] - a[i]) / (2 + cap / volume_.voxel_size[i])));
  for (double n = 0; n < pieces && best > 0; ++n) {
    Piece piece{between(a, b, n / pieces), between(a, b, (n + 1) / pieces), bulge.pad, {}, {}};
    for (int i = 0; i < 3; ++i) {
      piece.low[i] = std::max(std::min(piece.from[i], piece.to[i]) - bulge.pad[i], bulge.low[i]);
      piece.high[i] = std::min(std::max(piece.from[i], piece.to[i]) + bulge.pad[i], bulge.high[i]);
    }
    if (const Box box = around(piece, std::sqrt(best)); box.count() > kMostWithoutTree) {
      if (tree_.empty()) tree_.push_back({{{}, volume_.size}});
      search(0, piece, best);
    } else if (has_obstacle(box)) {
      scan(box, piece, best);
    }
  }
  return best < cap * cap ? std::sqrt(best) : cap;
}

Box Obstacles::around(const Piece& piece, double metres) const {
  Box box;
  for (int i = 0; i < 3; ++i) {
    const double reach = metres / volume_.voxel_size[i] + 1e-6;
    box.low[i] = Index(std::max(piece.low[i] - reach, 0.0));
    box.high[i] = Index(std::min(piece.high[i] + reach, volume_.size[i] - 1.0)) + 1;
  }
  return box;
}

bool Obstacles::has_obstacle(const Box& box) const {
  for (Index x = box.low[0]; x < box.high[0]; ++x) {
    int found = 0;
    for (Index y = box.low[1]; y < box.high[1]; ++y) {
      const float* risks = column(x, y);
      for (Index z = box.low[2]; z < box.high[2]; ++z) found |= !(risks[z] < max_risk_);
    }
    if (found) return true;
  }
  return false;
}

Box Obstacles::tightened(const Box& box) const {
  Box tight{};
  if (!has_obstacle(box)) return tight;
  for_each(box, [&](Voxel v) {
    if (!(column(v[0], v[1])[v[2]] < max_risk_)) tight = tight.joined(Box::of(v));
  });
  return tight;
}

void Obstacles::search(std::size_t node, const Piece& piece, double& best) {
  const Box box = tree_[node].box;
  if (!(apart(piece, box) < best && squared_gap(piece, box) < best)) return;
  if (!tree_[node].children) {
    if (tree_[node].is_tight) return scan(box, piece, best);
    if (box.count() <= kLeafVoxels) {
      tree_[node] = {tightened(box), 0, true};
      return search(node, piece, best);
    }
    // Voxels along z are read fastest, so boxes are cut later on that axis.
    const Voxel sides{box.high[0] - box.low[0], box.high[1] - box.low[1],
                      (box.high[2] - box.low[2]) / 4};
    const auto axis = std::max_element(sides.begin(), sides.end()) - sides.begin();
    Box lower = box, upper = box;
    lower.high[axis] = upper.low[axis] = (box.low[axis] + box.high[axis]) / 2;
    tree_[node].children = tree_.size();
    tree_.insert(tree_.end(), {{lower}, {upper}});
  }
  std::size_t nearer = tree_[node].children, further = nearer + 1;
  if (apart(piece, tree_[further].box) < apart(piece, tree_[nearer].box))
    std::swap(nearer, further);
  search(nearer, piece, best), search(further, piece, best);
  tree_[node].box = tree_[nearer].box.joined(tree_[further].box);
}

void Obstacles::scan(const Box& box, const Piece& piece, double& best) const {
  const bool is_straight = piece.pad == Point{};  // Then a stack of obstacles counts as one box.
  for (Index x = box.low[0]; x < box.high[0]; ++x) {
    for (Index y = box.low[1]; y < box.high[1]; ++y) {
      const double level = apart(piece, 0, x, x + 1) + apart(piece, 1, y, y + 1);
      const float* risks = column(x, y);
      for (Index z = box.low[2], top; z < box.high[2] && level < best; z = top) {
        top = z + 1;
        if (risks[z] < max_risk_) continue;
        while (is_straight && top < box.high[2] && !(risks[top] < max_risk_)) ++top;
        // Both are lower bounds. The first is exact for a curve that peels away from a wall.
        const double from_box = level + apart(piece, 2, z, top);
        if (from_box >= best) continue;
        const double from_chord = squared_gap(piece, {{x, y, z}, {x + 1, y + 1, top}});
        best = std::min(best, std::max(from_box, from_chord));
      }
    }
  }
}

double Obstacles::apart(const Piece& piece, int axis, Index low, Index high) const {
  const double voxels = std::max({low - piece.high[axis], piece.low[axis] - high, 0.0});
  return square(voxels * volume_.voxel_size[axis]);
}

double Obstacles::apart(const Piece& piece, const Box& box) const {
  double sum = box.count() ? 0 : kInf;
  for (int i = 0; i < 3; ++i) sum += apart(piece, i, box.low[i], box.high[i]);
  return sum;
}

double Obstacles::squared_gap(const Piece& piece, const Box& box) const {
  const Point &a = piece.from, &b = piece.to, &pad = piece.pad, &side = volume_.voxel_size;
  const auto outside = [&](int i, double t) {
    const double x = a[i] + t * (b[i] - a[i]) - box.low[i];
    return (x - std::clamp(x, -pad[i], double(box.high[i] - box.low[i]) + pad[i])) * side[i];
  };
  double best = kInf;
  for (double from = 0, to; from < 1; from = to) {
    to = 1;
    for (int i = 0; i < 3; ++i) {
      for (double face : {box.low[i] - pad[i], box.high[i] + pad[i]}) {
        const double t = a[i] == b[i] ? 1 : (face - a[i]) / (b[i] - a[i]);
        if (t > from && t < to) to = t;
      }
    }
    double middle = (from + to) / 2, slope = 0, bend = 0;
    for (int i = 0; i < 3; ++i) {
      const double speed = (b[i] - a[i]) * side[i];
      if (outside(i, middle) != 0) slope += outside(i, middle) * speed, bend += speed * speed;
    }
    const double t = bend > 0 ? std::clamp(middle - slope / bend, from, to) : middle;
    best = std::min(best, square(outside(0, t)) + square(outside(1, t)) + square(outside(2, t)));
  }
  return best;
}

}  // namespace vrp
