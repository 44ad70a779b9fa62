// The ActiveList of Algorithm 2, holding windows instead of voxels.
#pragma once

#include <queue>
#include <vector>

#include "window.hpp"

namespace vrp {

template <class Visit>
void for_each(Box box, Visit visit) {
  for (Index a = box.low[0]; a < box.high[0]; ++a)
    for (Index b = box.low[1]; b < box.high[1]; ++b)
      for (Index c = box.low[2]; c < box.high[2]; ++c) visit(Voxel{a, b, c});
}

class Tiles {
 public:
  struct Tile {
    Changes changes;
    bool filled = false;  // Its distances are set. Until then its memory has not been touched.
    bool stale = false;   // Its directions may not match the distances.
  };

  explicit Tiles(Voxel size) : size_(size) {
    for (int i = 0; i < 3; ++i) count_[i] = (size[i] + kTile[i] - 1) / kTile[i];
    tiles_.resize(count_[0] * count_[1] * count_[2]);
  }

  Tile& operator[](Voxel t) { return tiles_[(t[0] * count_[1] + t[1]) * count_[2] + t[2]]; }
  Box all() const { return {{0, 0, 0}, count_}; }
  static Voxel holding(Voxel v) { return {v[0] / kTile[0], v[1] / kTile[1], v[2] / kTile[2]}; }

  // The tiles from `before` tiles before t to `after` tiles after it.
  Box around(Voxel t, int before, int after) const {
    Box box;
    for (int i = 0; i < 3; ++i)
      box.low[i] = std::max<Index>(t[i] - before, 0),
      box.high[i] = std::min(t[i] + after + 1, count_[i]);
    return box;
  }

  // The voxels of tile t, or with `more` = 1 of its window.
  Box voxels(Voxel t, int more = 0) const {
    Box box;
    for (int i = 0; i < 3; ++i)
      box.low[i] = t[i] * kTile[i], box.high[i] = std::min(box.low[i] + kTile[i] + more, size_[i]);
    return box;
  }

  void wake(Voxel t, const Changes& changes) {
    Changes& pending = (*this)[t].changes;
    if (changes.least < pending.least) queue_.push({changes.least, t});
    pending.add(changes);
  }

  // Wakes every column of each window that overlaps tile t.
  void wake_all_of(Voxel t, double least) {
    Changes changes;
    changes.least = least;
    std::fill(std::begin(changes.columns), std::end(changes.columns), ~0u);
    for_each(around(t, 1, 0), [&](Voxel other) { wake(other, changes); });
  }

  // No distance below this can change any more, once the running windows are done.
  double horizon() {
    while (!queue_.empty() && queue_.top().first != (*this)[queue_.top().second].changes.least)
      queue_.pop();
    return queue_.empty() ? kInf : queue_.top().first;
  }

  // Takes the most urgent window below `limit` that shares no voxel with a running one.
  bool take(double limit, const std::vector<Voxel>& running, Voxel& t, Changes& changes) {
    std::vector<Entry> passed;
    bool found = false;
    while (!found && horizon() < limit) {
      const Entry top = queue_.top();
      queue_.pop();
      t = top.second;
      found = std::none_of(running.begin(), running.end(), [&](Voxel r) {
        return std::abs(r[0] - t[0]) < 2 && std::abs(r[1] - t[1]) < 2 && std::abs(r[2] - t[2]) < 2;
      });
      if (!found) passed.push_back(top);
    }
    for (const Entry& entry : passed) queue_.push(entry);
    if (found) changes = (*this)[t].changes, (*this)[t].changes = {};
    return found;
  }

 private:
  using Entry = std::pair<double, Voxel>;
  Voxel size_, count_;
  std::vector<Tile> tiles_;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue_;
};

}  // namespace vrp
