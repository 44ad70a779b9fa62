"""The recipe: which area to build, from which files. Each source keeps its `key` for messages."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from voxel_risk_planner.grid import Grid
from voxel_risk_planner.sources.quantities import (
    Span,
)
from voxel_risk_planner.sources.reported_wind import (
    ReportedWind,
)


@dataclass(frozen=True)
class TerrainSource:
    """Raster tiles, or without any, flat ground at `elevation`."""

    files: tuple[Path, ...] = ()
    elevation: float = 0.0
    crs: str | None = None
    unit: float | None = None
    missing: float | str | None = None
    geoid_height: float | None = None


@dataclass(frozen=True)
class FeatureSource:
    """A file of outlines. `layers` are in lower case, and none stands for all."""

    key: str
    file: Path
    crs: str | None
    layers: tuple[str, ...]
    lenient: bool


@dataclass(frozen=True)
class BuildingSource(FeatureSource):
    """Footprints or a city model, and how to tell their heights."""

    default_height: float
    level_height: float
    height_fields: tuple[str, ...]
    level_fields: tuple[str, ...]
    unit: float | None


@dataclass(frozen=True)
class ZoneSource(FeatureSource):
    """Zones, and which of them apply to this flight."""

    risk: Mapping[str, float]
    cleared: tuple[str, ...]
    unit: float | None
    radius_unit: float | None
    geoid_height: float | None


@dataclass(frozen=True)
class FactorSource:
    """How a factor of the risk is scaled and weighed."""

    key: str
    name: str
    limits: tuple[float, float] | None
    close: bool
    weight: float


@dataclass(frozen=True)
class PopulationSource(FactorSource):
    """Raster tiles of people. `unit` is count or density, and all else is per km²."""

    files: tuple[Path, ...]
    unit: str
    crs: str | None
    missing: float | None


@dataclass(frozen=True)
class WeatherSource(FactorSource):
    """One weather factor, or the wind. `file` names its `files` in messages.

    It `follows_steps` of a forecast unless it has a time of its own.
    """

    file: Path
    files: tuple[Path, ...]
    follows_steps: bool
    variables: tuple[str, ...]
    time: Span | None
    heights: str | None
    select: Mapping[str, float]
    missing: float | str | None
    along: str | None = None  # What the components of a wind run along.
    convention: str | None = None  # Whether its direction is where it blows from or to.


@dataclass(frozen=True)
class Recipe:
    """A checked recipe. `center` is the latitude, longitude and altitude of the map's (0, 0, 0)."""

    center: tuple[float, float, float]
    grid: Grid
    time: Span | None
    terrain: TerrainSource
    buildings: tuple[BuildingSource, ...]
    zones: tuple[ZoneSource, ...]
    weather: tuple[WeatherSource, ...]
    ahp: tuple[tuple[float, ...], ...] | None
    wind: WeatherSource | ReportedWind | None
    population: PopulationSource | None
    steps: tuple[Span, ...]  # Of a forecast. Empty for a map that stands still.

    @property
    def factors(self) -> list[FactorSource]:
        """In the order of `ahp`."""
        return [*self.weather, *filter(None, [self.population])]
