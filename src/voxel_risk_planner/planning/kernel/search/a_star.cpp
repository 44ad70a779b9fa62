#include "search/a_star.hpp"

#include <queue>

#include "search/moves.hpp"

namespace vrp {

namespace {

// The length of the shortest path over an offset in open air: the octile distance in three
// dimensions. Lengths have a float's digits, so their sums are exact, and equal paths tie exactly.
class OctileDistance {
 public:
  explicit OctileDistance(const Lattice& lattice) {
    const auto length = [&](int a, int b, int c) { return lattice.move(a, b, c).length; };
    ones_ = {length(1, 0, 0), length(0, 1, 0), length(0, 0, 1)};
    const Point faces{length(0, 1, 1), length(1, 0, 1), length(1, 1, 0)};
    all_ = length(1, 1, 1);
    for (int i = 0; i < 3; ++i)
      twos_[i] = faces[i] - ones_[(i + 1) % 3] - ones_[(i + 2) % 3], all_ += ones_[i] - faces[i];
  }

  double operator()(int along_a, int along_b, int along_c) const {
    const double a = std::abs(along_a), b = std::abs(along_b), c = std::abs(along_c);
    return dot(ones_, {a, b, c}) + dot(twos_, {std::min(b, c), std::min(a, c), std::min(a, b)}) +
           all_ * std::min(a, std::min(b, c));
  }

 private:
  Point ones_, twos_;  // For a step along one axis, and what joining two or all three saves.
  double all_;
};

// Spreads the bits of a number evenly over a table with so many slots, which are a power of two.
inline std::size_t hashed(std::int64_t bits, std::size_t slots) {
  return std::uint64_t(bits) * 0x9e3779b97f4a7c15 >> __builtin_clzll(slots - 1);
}

// A move, and the number of the node that it is made from.
struct Step {
  std::uint32_t from : 27, move : 5;
};

// A priority queue for keys that often tie, and never fall below the last one taken. The items of
// one key form a stack, so the heap holds few entries, and the search goes depth first among ties.
class OpenList {
 public:
  OpenList() { links_.reserve(4096); }

  double last_key() const { return current_.key; }

  void push(double key, Step item) {
    // A key that has lost its place among the recent ones just gets a second stack.
    Stack& stack = key <= current_.key ? current_ : recent_[hashed(to_bits(key), recent_.size())];
    if (&stack != &current_ && stack.key != key) {
      stack = {key, add({}, 0)};
      later_.push(stack);
    }
    const std::uint32_t link = add(item, links_[stack.head].next);
    links_[stack.head].next = link;
  }

  bool is_empty() const { return !links_[current_.head].next && later_.empty(); }

  Step pop() {
    if (!links_[current_.head].next) current_ = later_.top(), later_.pop();
    const Link top = links_[links_[current_.head].next];
    links_[current_.head].next = top.next;
    return top.item;
  }

 private:
  struct Link {
    Step item{};
    std::uint32_t next = 0;  // Link 0 ends a stack.
  };
  struct Stack {
    double key = -kInf;
    std::uint32_t head = 0;  // A link without an item, which points to the top.
    bool operator<(const Stack& other) const { return key > other.key; }
  };

  // A link that `push_back` copied would be read back in one piece, which stalls the processor.
  std::uint32_t add(Step item, std::uint32_t next) {
    Link& link = links_.emplace_back();
    link.item = item, link.next = next;
    return std::uint32_t(links_.size() - 1);
  }

  std::vector<Link> links_{1};
  Stack current_;
  std::array<Stack, 512> recent_;
  std::priority_queue<Stack> later_;
};

// A hash set of voxels, with linear probing.
class VoxelSet {
 public:
  // Returns whether the voxel is new.
  bool insert(Index at) {
    Index& place = slot(at);
    if (std::exchange(place, at) == at) return false;
    if (2 * ++count_ > slots_.size())
      for (Index old : std::exchange(slots_, std::vector<Index>(4 * slots_.size(), kEmpty)))
        if (old != kEmpty) slot(old) = old;
    return true;
  }

 private:
  static constexpr Index kEmpty = -1;

  Index& slot(Index at) {
    std::size_t i = hashed(at, slots_.size());
    while (slots_[i] != kEmpty && slots_[i] != at) i = (i + 1) & (slots_.size() - 1);
    return slots_[i];
  }

  std::vector<Index> slots_ = std::vector<Index>(512, kEmpty);
  std::size_t count_ = 0;
};

// In an open box, a shortest path can make its most diagonal moves first, as in jump point search.
// So a move need only be followed by itself or by a part of it, unless something is closed in the
// box that the two span. For each last move and closed neighbour, these are the moves it forces.
const auto kForced = [] {
  std::array<std::array<std::uint32_t, 27>, 27> forced{};
  for (int last = 0; last < 27; ++last) {
    for (int closed = 0; closed < 27; ++closed) {
      for (int m = 0; m < 27; ++m) {
        bool is_in_box = true;
        for (int axis : {9, 3, 1}) {
          const int from = 2 - last / axis % 3, to = m / axis % 3, at = closed / axis % 3;
          is_in_box &= std::min(from, to) <= at && at <= std::max(from, to);
        }
        forced[last][closed] |= std::uint32_t(is_in_box) << m;
      }
    }
  }
  return forced;
}();

// For each closed neighbour, the moves that would cut its corner or enter it.
const auto& kBarred = kForced[13];

// A* from one end to the other, by length alone. Voxels are on the kernel's axes.
class OneWay {
 public:
  enum Progress { kGoing, kArrived, kFailed };

  OneWay(const Lattice& lattice, Voxel from, Voxel to)
      : lattice_(lattice),
        octile_(lattice),
        to_(to),
        half_cost_(lattice.half_cost(lattice.at(to))) {
    nodes_.reserve(512), nodes_.push_back({0, {int(from[0]), int(from[1]), int(from[2])}, {0, 13}});
    reach(nodes_[0].step);
  }

  // The least length that a path can still have.
  double bound() const { return open_.last_key(); }

  // Expands up to `count` more voxels.
  Progress advance(int count) {
    while (count > 0) {
      if (open_.is_empty()) return kFailed;
      // Most steps are never taken, so only now does one get a node, if its voxel is new.
      const Node node = after(open_.pop());
      const Voxel v{node.voxel[0], node.voxel[1], node.voxel[2]};
      const Index at = lattice_.at(v);
      if (!expanded_.insert(at)) continue;
      nodes_.push_back(node);
      if (at == lattice_.at(to_)) return kArrived;
      // Only the risk on the final path matters. A sample shows early that there is little hope.
      if (--count == 0 && lattice_.half_cost(at) != half_cost_) return kFailed;
      expand(v, at, node.step.move);
    }
    return kGoing;
  }

  // After it has arrived, the moves of its path, the last first.
  std::vector<int> moves() const {
    std::vector<int> moves;
    for (Step step = nodes_.back().step; step.from; step = nodes_[step.from].step)
      moves.push_back(step.move);
    return moves;
  }

 private:
  struct Node {
    double length;
    int voxel[3];
    Step step;  // That led to it.
  };

  VRP_INLINE Node after(Step step) const {
    const auto& [length, v, _] = nodes_[step.from];
    const Move& move = lattice_.moves[step.move];
    return {length + move.length, {v[0] + move.by[0], v[1] + move.by[1], v[2] + move.by[2]}, step};
  }

  // Queues the steps from the newest node.
  void expand(Voxel v, Index at, int last) {
    const std::uint32_t inside = moves_inside(lattice_, v), from = std::uint32_t(nodes_.size() - 1);
    std::uint32_t tried = last == 13 ? kAllMoves : kBoundingBoxes[last], barred = ~inside;
    for (int closed : Ones{closed_among(inside, at)})
      tried |= kForced[last][closed], barred |= kBarred[closed];
    for (std::uint32_t kind : {kFaces, kEdges, kCorners})  // Of equals, the last is taken first.
      for (std::uint32_t m : Ones{tried & ~barred & kind}) reach({from, m});
  }

  std::uint32_t closed_among(std::uint32_t moves, Index at) const {
    std::uint32_t closed = 0;
    if (moves == kAllMoves) {
#pragma GCC unroll 27
      for (int m = 0; m < 27; ++m) closed |= lattice_.state[at + lattice_.moves[m].offset];
      if (!(std::exchange(closed, 0) & lattice_.closing)) return 0;
    }
    for (int m : Ones{moves})
      closed |= std::uint32_t(!lattice_.open(at + lattice_.moves[m].offset)) << m;
    return closed;
  }

  VRP_INLINE void reach(Step step) {
    const auto [length, v, _] = after(step);
    const double left = octile_(v[0] - int(to_[0]), v[1] - int(to_[1]), v[2] - int(to_[2]));
    open_.push(length + left, step);
  }

  const Lattice& lattice_;
  const OctileDistance octile_;
  const Voxel to_;
  const double half_cost_;
  std::vector<Node> nodes_;
  VoxelSet expanded_;
  OpenList open_;
};

// Returns the path that makes these moves, or nothing if its risk varies. Its cost is summed as the
// wavefront sums it.
std::optional<VoxelPath> path_along(const Lattice& lattice, Voxel v,
                                    const std::vector<int>& moves) {
  const double half = lattice.half_cost(lattice.at(lattice.from_map(v)));
  VoxelPath path{{v}, 0};
  for (int m : moves) {
    for (int axis = 0; axis < 3; ++axis) v[lattice.map_axis[axis]] += lattice.moves[m].by[axis];
    if (lattice.half_cost(lattice.at(lattice.from_map(v))) != half) return {};
    path.voxels.push_back(v);
  }
  for (auto m = moves.rbegin(); m != moves.rend(); ++m)
    path.cost = untagged(step(lattice.moves[*m], path.cost, half, half));
  return path;
}

}  // namespace

std::optional<VoxelPath> a_star(const Lattice& lattice, Voxel start, Voxel goal, float least_risk,
                                Index most) {
  const Voxel ends[2] = {lattice.from_map(start), lattice.from_map(goal)};
  for (Voxel end : ends) {
    const Index at = lattice.at(end);
    const bool is_least = lattice.half.rate(lattice.risk[at]) <= lattice.half.rate(least_risk);
    if (!(lattice.plain && lattice.open(at) && is_least)) return {};
  }
  OneWay outward(lattice, ends[0], ends[1]), inward(lattice, ends[1], ends[0]);
  constexpr int kTurn = 16, kLead = 4;  // The leader expands so many times as many voxels.
  for (most = std::min<Index>(most, 1 << 26); most > 0; most -= (kLead + 1) * kTurn) {
    // Both bounds rise toward the same length, so the higher is likelier to get there first.
    OneWay* const leader = outward.bound() >= inward.bound() ? &outward : &inward;
    for (OneWay* search : {&outward, &inward}) {
      const OneWay::Progress progress = search->advance(search == leader ? kLead * kTurn : kTurn);
      if (progress == OneWay::kFailed) return {};
      if (progress == OneWay::kGoing) continue;
      std::vector<int> moves = search->moves();
      if (search == &outward)
        std::reverse(moves.begin(), moves.end());
      else
        for (int& m : moves) m = 26 - m;
      return path_along(lattice, start, moves);
    }
  }
  return {};
}

}  // namespace vrp
