"""A risk map of a real place, from a recipe."""

import os
from collections.abc import Mapping

from voxel_risk_planner.errors import InputError, require_extra, require_kind
from voxel_risk_planner.formats.files import PathLike
from voxel_risk_planner.risk_map import RiskMap
from voxel_risk_planner.sources.quantities import shortened

_GEO_MODULES = ('pyproj', 'shapely', 'rasterio', 'yaml', 'dateutil', 'astral', 'tqdm')
_LONGEST_MESSAGE = 900  # Messages quote names and lists from files, which may be of any length.


def build_map(recipe: PathLike | Mapping[str, object], *, progress: bool = False) -> RiskMap:
    """Build the map that a YAML recipe, or the same as a mapping, describes. Needs the geo extra.

    Paths start at the recipe's folder; in a mapping, at the working folder. `progress` draws bars
    on standard error. What was guessed is logged as a warning, and kept in the map's `sources`.
    """
    require_kind(recipe, str | os.PathLike | Mapping, 'recipe', 'a path or a dict')
    require_extra('geo', 'Building a map', *_GEO_MODULES)
    from voxel_risk_planner.sources.layers import assemble
    from voxel_risk_planner.sources.recipe_reader import read_recipe

    try:
        return assemble(read_recipe(recipe), progress=progress)
    except InputError as error:
        error.args = (shortened(str(error), _LONGEST_MESSAGE),)
        raise
