// Algorithm 2, reordered for speed: windows are solved whole, the most urgent first, and again
// whenever a neighbour lowers a shared layer. It ends where Dijkstra's algorithm ends.
#pragma once

#include <memory>
#include <mutex>
#include <thread>
#include <utility>

#include "narrow.hpp"
#include "simd.hpp"
#include "threads.hpp"
#include "tiles.hpp"

namespace vrp {

class Wavefront {
 public:
  Wavefront(const Lattice& lattice, Routines routines)
      : lattice(lattice), routines_(routines), tiles_(lattice.size) {}

  // Lines 7 to 11 of Algorithm 2. Here and below, voxels come in the map's own axes.
  void seed(const std::vector<Voxel>& goals) {
    for (Voxel goal : goals) {
      const Voxel v = lattice.from_map(goal), t = Tiles::holding(v);
      fill(tiles_.around(t, 0, 0));
      distance[lattice.at(v)] = 0;
      for_each(tiles_.around(t, 1, 0), [&](Voxel other) {
        const Index a = v[0] - other[0] * kTile[0], b = v[1] - other[1] * kTile[1];
        if (a > kSide || b > kSide || v[2] - other[2] * kTile[2] > kTile[2]) return;
        Changes changes;
        changes.add(int(a), int(b), 0);
        tiles_.wake(other, changes);
      });
    }
  }

  // Makes RD and PD final all the way from `start` to its goal or, without a start, everywhere.
  // Returns false if stopped. A later call carries on from where this one ends.
  bool spread(const Voxel* start, int threads, const Stop& stop) {
    start_ = start ? lattice.from_map(*start) : Voxel{-1, -1, -1};
    if (start) fill(tiles_.around(Tiles::holding(start_), 0, 0));
    const Index at = start ? lattice.at(start_) : 0;
    for (patience_ = 64; !stop.due(); patience_ *= 2) {
      limit_ = start ? distance[at] : kInf, trickles_ = 0;
      if (tiles_.horizon() >= limit_) break;
      together(share(threads), [&] { solve_windows(stop); });
      if (!wasteful()) break;
      fill(tiles_.all());
      spread_narrow(lattice, tiles_, distance, direction, start ? &at : nullptr, stop);
    }
    if (!start && !stop.due()) fill(tiles_.all());
    return point(threads, stop) && !stop.due();
  }

  // After these voxels, or moves from them, got dearer or closed: forgets each distance whose way
  // led by them. Returns false, with the field spoilt, if that is more than `most` voxels.
  bool forget(const std::vector<Voxel>& voxels, Index most) {
    std::vector<Index> lost;
    std::vector<std::pair<Voxel, double>> losses;  // Runs of one tile, with their least distance.
    const auto lose = [&](Index i) {
      if (!direction[i]) return;
      const Voxel v = lattice.voxel(i);
      if (losses.empty() || losses.back().first != Tiles::holding(v))
        losses.push_back({Tiles::holding(v), kInf});
      losses.back().second = std::min(losses.back().second, distance[i]);
      distance[i] = kInf, direction[i] = 0, --most;
      lost.push_back(i);
    };
    for (Voxel in_map : voxels) {  // A neighbour's move may have grazed the voxel's corner.
      const Voxel v = lattice.from_map(in_map);
      for (const Move& move : lattice.moves) {
        const Voxel u{v[0] + move.by[0], v[1] + move.by[1], v[2] + move.by[2]};
        if (Box{{}, lattice.size}.holds(u)) lose(lattice.at(u));
      }
    }
    while (!lost.empty()) {
      if (most < 0) return false;
      const Index v = lost.back();
      lost.pop_back();
      for (const Move& move : lattice.moves) {
        const Index u = v - move.offset;
        if (u >= 0 && u < lattice.count() && direction[u] == move.code) lose(u);
      }
    }
    for (auto [t, least] : losses) tiles_.wake_all_of(t, least);
    return true;
  }

  // After these voxels got cheaper or opened.
  void revisit(const std::vector<Voxel>& voxels) {
    Voxel last{-1, -1, -1};
    for (Voxel v : voxels) {
      const Voxel t = Tiles::holding(lattice.from_map(v));
      if (t != last) tiles_.wake_all_of(last = t, 0);
    }
  }

  // RD along PD at the true cost of each step, with no least cost and no nudge. For a whole field.
  void recount(double* out) const {
    std::fill(out, out + lattice.count(), -1.0);
    const auto move_from = [&](Index v) {
      return lattice.moves[lattice.move_of_code[direction[v]]];
    };
    std::vector<Index> way;
    for (Index first = 0; first < lattice.count(); ++first) {
      Index v = first;
      for (; out[v] < 0 && direction[v]; v += move_from(v).offset) way.push_back(v);
      if (out[v] < 0) out[v] = distance[v];
      for (; !way.empty(); v = way.back(), way.pop_back()) {
        const Move move = move_from(way.back());
        const double rate = lattice.half.true_rate(lattice.risk[way.back()]) +
                            lattice.half.true_rate(lattice.risk[v]);
        out[way.back()] = out[v] + move.length * rate + move.extra;
        for (Index end : {way.back(), v})
          if (lattice.wind)
            out[way.back()] +=
                lattice.half.time *
                lattice.half.pace.seconds(move.metres, lattice.wind.at(lattice.voxel(end)));
      }
    }
  }

  Lattice lattice;
  double* distance = nullptr;         // RD. Need not be initialised.
  std::uint8_t* direction = nullptr;  // PD. Must start as all zero.

 private:
  // Starting a thread costs as much as solving a few windows.
  Index share(int threads) const { return std::min<Index>(threads, 1 + lattice.count() / 50'000); }

  // In passages one or two voxels wide, visit after visit lowers only a trickle of voxels.
  // The heap that then takes over knows no wind.
  bool wasteful() const { return trickles_ > patience_ && !lattice.wind; }

  void fill(Box tiles) {
    for_each(tiles, [&](Voxel t) {
      if (std::exchange(tiles_[t].filled, true)) return;
      Box box = tiles_.voxels(t);
      const Index lanes = box.high[2] - box.low[2], stride = lattice.stride[2];
      box.high[2] = box.low[2] + 1;
      for_each(box, [&](Voxel v) {
        double* column = distance + lattice.at(v);
        if (stride == 1 && lanes == kTile[2])
          std::fill_n(column, kTile[2], kInf);
        else
          for (Index c = 0; c < lanes; ++c) column[c * stride] = kInf;
      });
    });
  }

  // Each thread runs this. Running windows never touch, so only the queue needs the lock.
  void solve_windows(const Stop& stop) {
    const std::unique_ptr<Scratch> scratch(new Scratch(lattice));
    std::unique_lock lock(mutex_);
    while (!stop.due() && !wasteful()) {
      Voxel t;
      Changes changes;
      if (!tiles_.take(limit_, running_, t, changes)) {
        if (running_.empty()) return;
        lock.unlock(), std::this_thread::yield(), lock.lock();
        continue;
      }
      running_.push_back(t);
      lock.unlock();
      fill(tiles_.around(t, 0, 1));
      const Box window = tiles_.voxels(t, 1);
      Outcome outcome;
      routines_.solve(lattice, window, changes, distance, *scratch, outcome);
      lock.lock();
      running_.erase(std::find(running_.begin(), running_.end(), t));
      if (outcome.lowered)
        trickles_ = outcome.lowered < 64 ? trickles_ + 1 : std::max<Index>(trickles_ - 3, 0);
      if (window.holds(start_)) limit_ = distance[lattice.at(start_)];
      for_each(tiles_.around(t, 0, 1), [&](Voxel other) { tiles_[other].stale = true; });
      for_each(tiles_.around(t, 1, 1), [&](Voxel other) {
        const Changes& news =
            outcome.around[other[0] - t[0] + 1][other[1] - t[1] + 1][other[2] - t[2] + 1];
        if (other != t && news.least < kInf) tiles_.wake(other, news);
      });
    }
  }

  // Brings PD up to date.
  bool point(int threads, const Stop& stop) {
    std::vector<Voxel> stale;
    for_each(tiles_.all(), [&](Voxel t) {
      if (tiles_[t].stale) stale.push_back(t), fill(tiles_.around(t, 1, 1));
    });
    std::atomic<std::size_t> next{0};
    together(std::min<Index>(share(threads), 1 + stale.size() / 8), [&] {
      const std::unique_ptr<Scratch> scratch(new Scratch(lattice));
      for (std::size_t i; !stop.due() && (i = next++) < stale.size();) {
        routines_.point(lattice, tiles_.voxels(stale[i]), distance, direction, *scratch);
        tiles_[stale[i]].stale = false;
      }
    });
    return next >= stale.size();
  }

  Routines routines_;
  Tiles tiles_;
  std::mutex mutex_;
  std::vector<Voxel> running_;
  Voxel start_;
  double limit_;
  Index trickles_, patience_;
};

}  // namespace vrp
