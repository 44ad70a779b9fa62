"""How densely the trajectory of a moving vehicle is searched for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Merges:
    """Which merges onto a reference path are tried. A merge is a straight leg to an entry."""

    entry_speeds: tuple[float, ...]  # Shares of the speed that the entry allows.
    leg_speeds: tuple[float, ...]  # Shares of the leg's top speed. 0 keeps the vehicle's own.
    stride: int = 1  # Every so many entries are tried.


@dataclass(frozen=True)
class Effort:
    """The sampling of one pass. The units are the time and the distance of a straight stop."""

    good_enough: float = 0.06  # A direct merge that loses no more time ends the search.
    entries: tuple[float, ...] = tuple(7 * (n / 17) ** 2 for n in range(2, 18))  # Along a path.
    direct: Merges = Merges((1, 0.95, 0.75, 0.45, 0), (0, 1, 0.8, 0.55, 0.3))
    after_primitive: Merges = Merges((0.97, 0.55), (1,), stride=2)
    bearings: tuple[float, ...] = (180, 150, -150, 120, -120, 95, -95, 50, -50)  # Degrees.
    sizes: tuple[float, ...] = (0, 0.05, 0.12, 0.25, 0.5, 1)  # Shares of the speed.
    coasts: tuple[float, ...] = (0, 0.4)  # Times for which a primitive's velocity is held.
    of_each_kind: int = 1  # Primitives that are kept for each bearing and each size.
    paths: int = 0  # Primitives that get a reference path of their own. That needs the field.
    second_pass: 'Effort | None' = None  # If the best flight so far is far from ideal.
    third_pass: 'Effort | None' = None  # If that is still slow, or the route stops often.


USUAL = Effort(
    second_pass=Effort(
        entries=tuple(7 * (n / 16) ** 2.3 for n in range(2, 16)),
        direct=Merges((1, 0.85, 0.6, 0.3, 0), (0, 1, 0.7, 0.4)),
        after_primitive=Merges((0.9, 0.35), (0.85, 0.45), stride=2),
        bearings=(180, 165, -165, 135, -135, 105, -105, 80, -80, 20, -20),
        sizes=(0.08, 0.18, 0.36, 0.7, 1.3),
        coasts=(0, 0.25),
        paths=3,
    ),
    third_pass=Effort(
        entries=tuple(8 * (n / 15) ** 1.5 for n in range(1, 16)),
        direct=Merges((1, 0.8, 0.5, 0.25, 0), (0, 1, 0.9, 0.75, 0.6, 0.45, 0.33, 0.2)),
        after_primitive=Merges((1, 0.7), (1, 0.7), stride=2),
        bearings=(180, 155, -155, 125, -125, 100, -100, 65, -65, 30, -30),
        sizes=(0, 0.07, 0.14, 0.3, 0.6, 1.1),
        coasts=(0, 0.5),
        paths=4,
    ),
)
