"""How densely the flight of a moving vehicle is searched for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """A stop's time and distance are the units of time and length."""

    good_enough: float = 0.06  # The time that a first merge may lose.
    entries: tuple[float, ...] = tuple(7 * (n / 17) ** 2 for n in range(2, 18))  # Along a lane.
    stride: int = 2  # An opening is offered onto every so many of them.
    first_shares: tuple[float, ...] = (1, 0.95, 0.75, 0.45, 0)  # Of the speed that an entry allows.
    first_legs: tuple[float, ...] = (0, 1, 0.8, 0.55, 0.3)  # Of a leg's top speed. 0 keeps its own.
    shares: tuple[float, ...] = (0.97, 0.55)  # The same two after an opening.
    legs: tuple[float, ...] = (1,)
    bearings: tuple[float, ...] = (180, 150, -150, 120, -120, 95, -95, 50, -50)  # Degrees.
    sizes: tuple[float, ...] = (0, 0.05, 0.12, 0.25, 0.5, 1)  # Shares of the speed.
    coasts: tuple[float, ...] = (0, 0.4)
    of_each_kind: int = 1  # Openings that are kept for each bearing and each size.
    lanes: int = 1  # Openings that get a route of their own.
    if_dear: 'Effort | None' = None  # A second look, if the best flight so far is far from ideal.
    if_halting: 'Effort | None' = None  # A third, if the route halts often.


_THIRD_LOOK = Effort(
    entries=tuple(8 * (n / 15) ** 1.5 for n in range(1, 16)),
    stride=1,
    shares=(1, 0.7),
    legs=(1, 0.7),
    bearings=(180, 155, -155, 125, -125, 100, -100, 65, -65, 30, -30),
    sizes=(0, 0.07, 0.14, 0.3, 0.6, 1.1),
    coasts=(0, 0.5),
    of_each_kind=2,
    lanes=5,
)
_SECOND_LOOK = Effort(
    entries=tuple(7 * (n / 16) ** 2.3 for n in range(2, 16)),
    first_shares=(1, 0.85, 0.6, 0.3, 0),
    first_legs=(0, 1, 0.7, 0.4),
    shares=(0.9, 0.35),
    legs=(0.85, 0.45),
    bearings=(180, 165, -165, 135, -135, 105, -105, 80, -80, 20, -20),
    sizes=(0.08, 0.18, 0.36, 0.7, 1.3),
    coasts=(0, 0.25),
    lanes=3,
    if_halting=_THIRD_LOOK,
)
USUAL = Effort(if_dear=_SECOND_LOOK)
