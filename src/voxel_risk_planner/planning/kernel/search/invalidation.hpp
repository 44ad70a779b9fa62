// The first step of repairing a field: finding each distance whose path led through a voxel that
// got dearer. It changes nothing, so little is lost if it finds too many and gives up.
#pragma once

#include <utility>
#include <vector>

#include "field/field.hpp"

namespace vrp {

// Some voxels of a column. Bit c stands for the voxel that lies c further along it than `first`.
struct Bunch {
  Voxel first;
  std::uint32_t lanes;
};

// Follows PD backward, for one part of a column at a time. A part has lanes 1 to 30 of a word, so
// that the word holds the voxels on either side of it too.
class Invalidation {
 public:
  // Paths mostly lead straight toward the `goal`. So it takes the columns in rings around that,
  // the innermost first, and seldom has to come back to one.
  Invalidation(const Lattice& lattice, const Field& field, Voxel goal)
      : lattice_(lattice),
        field_(field),
        goal_(goal),
        parts_((lattice.size[2] + kPart - 1) / kPart),
        rows_(lattice.size[0]),
        rings_(lattice.size[0] + lattice.size[1]) {}

  // Takes the voxels of the map that got dearer or closed. Returns false if one of them is a goal,
  // or if it would have to visit more than `most` parts.
  bool after(const std::vector<Voxel>& voxels, Index most) {
    for (Voxel voxel : voxels) {
      const Voxel v = lattice_.from_map(voxel);
      if (field_.distance(v) == 0) return false;
      add({v[0], v[1], v[2] / kPart}, 2u << v[2] % kPart);
    }
    // A neighbour's move may have grazed such a voxel's corner, wherever it led.
    std::vector<std::pair<Voxel, std::uint32_t>> changed;
    for (Voxel part : std::exchange(found_, {}))
      changed.push_back({part, std::exchange(marks(part), {}).lost}), rings_[ring_of(part)].clear();
    if ((most -= Index(changed.size())) < 0) return false;
    for (const auto& [part, lanes] : changed) lose_all_around(part, lanes);
    while (innermost_ < rings_.size()) {
      if (std::vector<Voxel>& ring = rings_[innermost_]; ring.empty()) {
        ++innermost_;
      } else {
        if (most-- == 0) return false;
        const Voxel part = ring.back();
        ring.pop_back(), lose_dependants(part);
      }
    }
    return true;
  }

  // The voxels whose distances are outdated. No goal is among them.
  std::vector<Bunch> lost() {
    std::vector<Bunch> lost;
    for (Voxel part : found_)
      lost.push_back({{part[0], part[1], part[2] * kPart}, marks(part).lost >> 1});
    return lost;
  }

 private:
  static constexpr Index kPart = kLanes - 2;

  struct Marks {
    std::uint32_t lost = 0, pending = 0;  // The neighbours of the pending are yet to be looked at.
  };

  // PD for the lanes of one part.
  class Codes {
   public:
    Codes(const Field& field, Voxel part, Index height) {
      const std::uint8_t* column = field[{part[0], part[1], 0}].direction;
      const Index lowest = part[2] * kPart - 1;
      if (field.stride() == 1 && height >= kLanes) {  // At either end, it reads further inside.
        const Index from = std::clamp<Index>(lowest, 0, height - kLanes);
        std::memcpy(codes_, column + from, kLanes), shift_ += int(lowest - from);
      } else {
        for (Index c = std::max<Index>(lowest, 0); c < std::min(lowest + kLanes, height); ++c)
          codes_[c - lowest] = column[c * field.stride()];
      }
    }

    VRP_INLINE std::uint32_t lanes_with(std::int64_t code) const {
      return std::uint32_t(std::uint64_t(equal_bytes(codes_, std::uint8_t(code))) << 1 >> shift_);
    }

   private:
    std::uint8_t codes_[kLanes] = {};
    int shift_ = 1;
  };

  // Calls visit(other, its codes, a, b) for a part and those around it, each at offset (a, b).
  template <class Visit>
  VRP_INLINE void around(Voxel part, Visit visit) {
    for (int a = -(part[0] > 0); a <= (part[0] + 1 < lattice_.size[0]); ++a) {
      for (int b = -(part[1] > 0); b <= (part[1] + 1 < lattice_.size[1]); ++b) {
        const Voxel other{part[0] + a, part[1] + b, part[2]};
        if (field_.has(other)) visit(other, Codes(field_, other, lattice_.size[2]), a, b);
      }
    }
  }

  void lose_all_around(Voxel part, std::uint32_t lanes) {
    const std::uint32_t in_map =
        bits(part[2] == 0, std::min<Index>(lattice_.size[2] - part[2] * kPart + 1, kLanes));
    around(part, [&](Voxel other, const Codes& codes, int, int) {
      const std::uint32_t has_move = in_map & ~(codes.lanes_with(0) | codes.lanes_with(kSeed));
      lose(other, (lanes << 1 | lanes | lanes >> 1) & has_move);
    });
  }

  void lose_dependants(Voxel part) {
    const auto leading_to = [&](std::uint32_t lanes, const Codes& codes, int a, int b) {
      const auto moving = [&](int c) { return codes.lanes_with(lattice_.move(-a, -b, c).code); };
      return (moving(-1) & lanes << 1) | (moving(1) & lanes >> 1) |
             (a || b ? moving(0) & lanes : 0);
    };
    Marks& own = marks(part);
    const Codes own_codes(field_, part, lattice_.size[2]);
    for (std::uint32_t before = 0; before != own.pending;)
      before = own.pending, lose(part, leading_to(before, own_codes, 0, 0));
    const std::uint32_t lanes = std::exchange(own.pending, 0);
    around(part, [&](Voxel other, const Codes& codes, int a, int b) {
      if (a || b) lose(other, leading_to(lanes, codes, a, b));
    });
  }

  // The first and the last lane belong to the parts before and after this one.
  VRP_INLINE void lose(Voxel part, std::uint32_t lanes) {
    if (const std::uint32_t own = lanes & bits(1, kPart + 1)) add(part, own);
    if (lanes & 1) add({part[0], part[1], part[2] - 1}, 1u << kPart);
    if (lanes >> (kPart + 1)) add({part[0], part[1], part[2] + 1}, 2);
  }

  void add(Voxel part, std::uint32_t lanes) {
    Marks& now = marks(part);
    if (!(lanes &= ~now.lost)) return;
    if (!now.lost) found_.push_back(part);
    if (!now.pending)
      rings_[ring_of(part)].push_back(part), innermost_ = std::min(innermost_, ring_of(part));
    now.lost |= lanes, now.pending |= lanes;
  }

  std::size_t ring_of(Voxel part) const {
    return std::abs(part[0] - goal_[0]) + std::abs(part[1] - goal_[1]);
  }

  Marks& marks(Voxel part) {
    std::vector<Marks>& row = rows_[part[0]];
    if (row.empty()) row.resize(lattice_.size[1] * parts_);
    return row[part[1] * parts_ + part[2]];
  }

  const Lattice& lattice_;
  const Field& field_;
  const Voxel goal_;
  const Index parts_;  // In each column. A part is named by its column, and its number in that.
  std::vector<std::vector<Marks>> rows_;
  std::vector<std::vector<Voxel>> rings_;  // The parts that have pending lanes.
  std::size_t innermost_ = 0;
  std::vector<Voxel> found_;
};

}  // namespace vrp
