// `TravelTime::seconds` for a whole column and all headings at once, as the cost that each voxel
// charges for its half of a move. Products are kept exact, as in `step`.

template <int kCount>
VRP_NOINLINE void load_wind_costs(const Lattice& lattice, Voxel first, std::uint32_t lanes,
                                  WindCosts& wind_costs) {
  constexpr double kMostSeconds = 1 / kLeastGroundSpeed;  // For a metre, like `least_seconds`.
  float easts[kLanes] = {}, norths[kLanes] = {};
  const Wind& wind = lattice.wind;
  const float* column = wind.east_at(first);
  for (int c : Ones{lanes})
    easts[c] = column[c * wind.stride[2]], norths[c] = column[c * wind.stride[2] + wind.to_north];
  const double speed = lattice.half.travel_time.speed, least_seconds = 1 / speed;
  const Vec never = all(kUnflyable), top = all(speed), squared = all(lattice.airspeed_squared);
  for (int k = 0; k < kCount / kWidth; ++k) {
    const auto set = [&](int heading, Vec wind_cost) {
      narrow(wind_costs.of(heading) + k * kWidth, wind_cost);
    };
    const Vec east = widen(easts + k * kWidth), north = widen(norths + k * kWidth);
    const Vec slack = squared - east * east - north * north, calmness = 1 / slack;
    set(4, slack >= 0 ? Vec{} : never);
#pragma GCC unroll 4
    for (int heading = 0; heading < 4; ++heading) {  // And its opposite.
      const Heading& direction = lattice.headings[heading];
      const Vec tailwind =
          Vec(Bits(east * direction.east + north * direction.north) & kSquarableDigits);
      const Vec along = tailwind > 0 ? tailwind : -tailwind;
      const Vec spare = root(slack + along * along), fast = spare + along;
      // The two ground speeds multiply to `slack`, which saves a division.
      const Vec with = fast >= kLeastGroundSpeed && along - spare <= top
                           ? direction.half_cost / lesser(fast, top)
                           : never;
      const Vec slow = fast * calmness;
      const Vec against =
          slack > 0 && slow <= kMostSeconds
              ? direction.half_cost * (slow > least_seconds ? slow : all(least_seconds))
              : never;
      set(heading, tailwind >= 0 ? with : against);
      set(8 - heading, tailwind <= 0 ? with : against);
    }
  }
}

inline Vec from_floats(const float* values) { return widen(values); }
