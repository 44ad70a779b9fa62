// Pace::seconds of pace.hpp for a whole column, as what each voxel charges for its half of a move.
// Products are kept exact, as in `step`.

template <int kCount>
VRP_NOINLINE void load_tolls(const Lattice& lattice, Voxel first, std::uint32_t lanes,
                             Tolls& tolls) {
  float easts[kLanes] = {}, norths[kLanes] = {};
  for (int c : Ones{lanes}) {
    const Breeze breeze = lattice.wind.at({first[0], first[1], first[2] + c});
    easts[c] = float(breeze.east), norths[c] = float(breeze.north);
  }
  const Pace& pace = lattice.half.pace;
  const Vec never = all(kNever), top = all(pace.speed), squared = all(lattice.airspeed_squared);
  for (int k = 0; k < kCount / kWidth; ++k) {
    const auto set = [&](int heading, Vec toll) { narrow(tolls.of(heading) + k * kWidth, toll); };
    const Vec east = widen(easts + k * kWidth), north = widen(norths + k * kWidth);
    const Vec slack = squared - east * east - north * north, calmness = 1 / slack;
    set(4, slack >= 0 ? Vec{} : never);
    for (int heading = 0; heading < 4; ++heading) {  // And its opposite.
      const Heading& way = lattice.headings[heading];
      const Vec tailwind = Vec(Bits(east * way.east + north * way.north) & kSquarableDigits);
      const Vec along = tailwind > 0 ? tailwind : -tailwind;
      const Vec spare = root(slack + along * along), fast = spare + along;
      // The two ground speeds multiply to `slack`, which spares a division.
      const Vec with = fast >= kLeastGroundSpeed && along - spare <= top
                           ? way.half_price / lesser(fast, top)
                           : never;
      const Vec slow = fast * calmness;
      const Vec against =
          slack > 0 && slow <= 1 / kLeastGroundSpeed
              ? way.half_price * (slow > 1 / pace.speed ? slow : all(1 / pace.speed))
              : never;
      set(heading, tailwind >= 0 ? with : against);
      set(8 - heading, tailwind <= 0 ? with : against);
    }
  }
}

inline Vec from_floats(const float* values) { return widen(values); }
