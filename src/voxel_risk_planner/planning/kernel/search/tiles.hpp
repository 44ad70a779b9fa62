// The ActiveList of Algorithm 2, holding windows instead of voxels.
#pragma once

#include <queue>
#include <utility>
#include <vector>

#include "field/window.hpp"

namespace vrp {

class Tiles {
 public:
  Tiles(Voxel size, int side) : size_(size), tile_{side, side, kTileHeight} {
    for (int i = 0; i < 3; ++i) count_[i] = (size[i] + tile_[i] - 1) / tile_[i];
    slots_.resize(count_[0] * count_[1] * count_[2]);
  }

  // Returns the same pending work in tiles of twice the side.
  Tiles merged() {
    Tiles large(size_, 2 * side());
    for (const auto& [t, pending] : woken_) {
      if (pending.key == kInf) continue;
      Changes changes{kUnknown};
      for (int a = 0; a <= side(); ++a)
        changes.columns[a + t[0] % 2 * side()] = pending.columns[a] << t[1] % 2 * side();
      large.wake({t[0] / 2, t[1] / 2, t[2]}, changes);
    }
    return large;
  }

  int side() const { return int(tile_[0]); }
  Index number(Voxel t) const { return (t[0] * count_[1] + t[1]) * count_[2] + t[2]; }
  Box all() const { return {{0, 0, 0}, count_}; }
  Voxel holding(Voxel v) const {
    const int bits = __builtin_ctz(side());
    return {v[0] >> bits, v[1] >> bits, v[2] / kTileHeight};
  }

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
      box.low[i] = t[i] * tile_[i], box.high[i] = std::min(box.low[i] + tile_[i] + more, size_[i]);
    return box;
  }

  // Adds to the pending work of the window of tile t.
  void wake(Voxel t, const Changes& changes) {
    std::uint32_t& slot = slots_[number(t)];
    if (!slot) woken_.push_back({t, {}}), slot = std::uint32_t(woken_.size() - 1);
    Changes& pending = (*this)[t];
    if (changes.key < pending.key) queue_.push({changes.key, t});
    waiting += pending.key == kInf;
    pending.add(changes);
  }

  // Wakes the column of voxel v in each window that holds it.
  void wake_at(Voxel v, double key) {
    for_each(around(holding(v), 1, 0), [&](Voxel t) {
      const Box window = voxels(t, 1);
      if (!window.holds(v)) return;
      Changes changes;
      changes.add(int(v[0] - window.low[0]), int(v[1] - window.low[1]), key);
      wake(t, changes);
    });
  }

  // Passes on what came of solving the window of tile t.
  void wake_around(Voxel t, const Outcome& outcome) {
    for_each(around(t, 1, 1), [&](Voxel other) {
      const Changes& changed =
          outcome.around[other[0] - t[0] + 1][other[1] - t[1] + 1][other[2] - t[2] + 1];
      if (other != t && changed.key < kInf) wake(other, changed);
    });
  }

  // Wakes every column of each window that overlaps tile t.
  void wake_all_of(Voxel t) {
    Changes changes{kUnknown};
    std::fill(std::begin(changes.columns), std::end(changes.columns), ~0u);
    for_each(around(t, 1, 0), [&](Voxel other) { wake(other, changes); });
  }

  // Marks the key of a waiting window as unknown, so that `find_keys` computes it again.
  void recompute_key(Voxel t) {
    if ((*this)[t].key < kInf) wake(t, {kUnknown});
  }

  void recompute_keys() {
    for (std::size_t slot = 1; slot < woken_.size(); ++slot) recompute_key(woken_[slot].first);
  }

  // Finds the keys that are not known, as `key_of(t, changes)`.
  template <class KeyOf>
  void find_keys(KeyOf key_of) {
    while (min_key() == kUnknown) {
      const Voxel t = queue_.top().second;
      Changes changes = std::exchange((*this)[t], {});
      --waiting, changes.key = key_of(t, changes);
      if (changes.key < kInf) wake(t, changes);
    }
  }

  // The least key of any waiting window, or infinity.
  double min_key() {
    while (!queue_.empty() && queue_.top().first != (*this)[queue_.top().second].key) queue_.pop();
    return queue_.empty() ? kInf : queue_.top().first;
  }

  // Takes the most urgent window below `limit` that shares no voxel with a running one.
  bool take(double limit, const std::vector<Voxel>& running, Voxel& t, Changes& changes) {
    std::vector<Entry> passed;
    bool found = false;
    while (!found && min_key() < limit) {
      const Entry top = queue_.top();
      queue_.pop();
      t = top.second;
      found = std::none_of(running.begin(), running.end(), [&](Voxel r) {
        return std::abs(r[0] - t[0]) < 2 && std::abs(r[1] - t[1]) < 2 && std::abs(r[2] - t[2]) < 2;
      });
      if (!found) passed.push_back(top);
    }
    for (const Entry& entry : passed) queue_.push(entry);
    if (found) changes = std::exchange((*this)[t], {}), --waiting;
    return found;
  }

  static constexpr double kUnknown = -kInf;
  Index waiting = 0;

 private:
  using Entry = std::pair<double, Voxel>;

  Changes& operator[](Voxel t) { return woken_[slots_[number(t)]].second; }

  Voxel size_, tile_, count_;
  // One route wakes few tiles, so only those get a slot. All others share slot 0, which stays idle.
  std::vector<std::uint32_t> slots_;
  std::vector<std::pair<Voxel, Changes>> woken_{1};
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue_;
};

}  // namespace vrp
