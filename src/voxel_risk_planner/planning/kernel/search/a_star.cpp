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

// A priority queue for keys that often tie, and never fall below the last one taken. The items of
// one key form a stack, so the heap holds few entries, and the search goes depth first among ties.
class OpenList {
 public:
  OpenList() { links_.reserve(4096); }

  double last_key() const { return current_.key; }

  void push(double key, std::uint32_t item) {
    // A key that has lost its place among the recent ones just gets a second stack.
    Stack& stack = key <= current_.key ? current_ : recent_[hashed(to_bits(key), recent_.size())];
    if (&stack != &current_ && stack.key != key) {
      stack = {key, add({})};
      later_.push(stack);
    }
    const std::uint32_t link = add({item, links_[stack.head].next});
    links_[stack.head].next = link;
  }

  std::optional<std::uint32_t> pop() {
    if (!links_[current_.head].next) {
      if (later_.empty()) return {};
      current_ = later_.top(), later_.pop();
    }
    const Link top = links_[links_[current_.head].next];
    links_[current_.head].next = top.next;
    return top.item;
  }

 private:
  struct Link {
    std::uint32_t item = 0, next = 0;  // Link 0 ends a stack.
  };
  struct Stack {
    double key = -kInf;
    std::uint32_t head = 0;  // A link without an item, which points to the top.
    bool operator<(const Stack& other) const { return key > other.key; }
  };

  std::uint32_t add(Link link) { return links_.push_back(link), std::uint32_t(links_.size() - 1); }

  std::vector<Link> links_{1};
  Stack current_;
  std::array<Stack, 512> recent_;
  std::priority_queue<Stack> later_;
};

// A* from one end to the other, by length alone. Voxels are on the kernel's axes.
class OneWay {
 public:
  enum Progress { kGoing, kArrived, kFailed };

  OneWay(const Lattice& lattice, Voxel from, Voxel to)
      : lattice_(lattice),
        octile_(lattice),
        to_(to),
        half_cost_(lattice.half_cost(lattice.at(to))) {
    nodes_.reserve(slots_.size() / 2);
    reach({lattice.at(from), 0, {int(from[0]), int(from[1]), int(from[2])}, 13});
  }

  // The least length that a path can still have.
  double bound() const { return open_.last_key(); }

  // Expands up to `count` more voxels.
  Progress advance(int count) {
    while (count > 0) {
      const std::optional<std::uint32_t> number = open_.pop();
      if (!number) return kFailed;
      Node& node = nodes_[*number];
      if (std::exchange(node.is_expanded, true)) continue;
      if (node.at == lattice_.at(to_)) return kArrived;
      // Only the risk on the final path matters. A sample shows early that there is little hope.
      if (--count == 0 && lattice_.half_cost(node.at) != half_cost_) return kFailed;
      expand(node);
    }
    return kGoing;
  }

  // After it has arrived, the moves of its path, the last first.
  std::vector<int> moves() {
    std::vector<int> moves;
    for (Index at = lattice_.at(to_); nodes_[slot(at)].move != 13;)
      at -= lattice_.moves[moves.emplace_back(nodes_[slot(at)].move)].offset;
    return moves;
  }

 private:
  struct Node {
    Index at;
    double length;
    int voxel[3];
    std::uint8_t move;  // That led to it.
    bool is_expanded = false;
  };
  static constexpr std::uint32_t kEmpty = ~0u;

  // Away from obstacles, every voxel has a shortest path that makes its most diagonal moves first,
  // as in jump point search. So there only the last move and its parts need be tried.
  void expand(const Node node) {
    const Voxel v{node.voxel[0], node.voxel[1], node.voxel[2]};
    const std::uint32_t inside = moves_inside(lattice_, v), closed = closed_among(inside, node.at);
    const std::uint32_t tried = closed || node.move == 13 ? ~closed : kBoundingBoxes[node.move];
    for (std::uint32_t kind : {kFaces, kEdges, kCorners}) {  // Of equals, the last is taken first.
      for (int m : Ones{tried & inside & kind}) {
        if (kBoundingBoxes[m] & closed) continue;
        const Move& move = lattice_.moves[m];
        const int* v = node.voxel;
        reach({node.at + move.offset,
               node.length + move.length,
               {v[0] + move.by[0], v[1] + move.by[1], v[2] + move.by[2]},
               std::uint8_t(m)});
      }
    }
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

  VRP_INLINE void reach(const Node& node) {
    if (2 * nodes_.size() >= slots_.size()) grow();
    std::uint32_t& number = slot(node.at);
    if (number == kEmpty)
      number = std::uint32_t(nodes_.size()), nodes_.push_back(node);
    else if (node.length < nodes_[number].length)
      nodes_[number] = node;
    else
      return;
    const int* v = node.voxel;
    const double left = octile_(v[0] - int(to_[0]), v[1] - int(to_[1]), v[2] - int(to_[2]));
    open_.push(node.length + left, number);
  }

  // A hash table with linear probing, from a voxel to the number of its node.
  std::uint32_t& slot(Index at) {
    std::size_t i = hashed(at, slots_.size());
    while (slots_[i] != kEmpty && nodes_[slots_[i]].at != at) i = (i + 1) & (slots_.size() - 1);
    return slots_[i];
  }
  VRP_NOINLINE void grow() {
    slots_.assign(4 * slots_.size(), kEmpty), nodes_.reserve(slots_.size() / 2);
    for (std::uint32_t number = 0; number < nodes_.size(); ++number)
      slot(nodes_[number].at) = number;
  }

  const Lattice& lattice_;
  const OctileDistance octile_;
  const Voxel to_;
  const double half_cost_;
  std::vector<Node> nodes_;
  std::vector<std::uint32_t> slots_ = std::vector<std::uint32_t>(4096, kEmpty);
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
  for (; most > 0; most -= (kLead + 1) * kTurn) {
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
