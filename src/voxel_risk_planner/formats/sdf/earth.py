"""A world's <spherical_coordinates> as a georeference, and back."""

import itertools
import logging

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.formats.sdf.document import Element
from voxel_risk_planner.georeference import Georeference
from voxel_risk_planner.grid import Grid

_log = logging.getLogger(__name__)


def read_georeference(world: Element) -> Georeference | None:
    """None unless the world says where it is on Earth, with x east and y north."""
    place = world.find('spherical_coordinates')
    if place is None:
        return None
    latitude, longitude, elevation, heading = (
        place.numbers_of(tag, 0)[0]
        for tag in ('latitude_deg', 'longitude_deg', 'elevation', 'heading_deg')
    )
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise place.error(f'{latitude}, {longitude} is not a latitude and a longitude in degrees.')
    if (
        heading % 360
        or place.text_of('surface_model').upper() not in ('', 'EARTH_WGS84')
        or place.text_of('world_frame_orientation').upper() not in ('', 'ENU')
    ):
        _log.warning('The map has no georeference: the world is not east-north-up on WGS 84.')
        return None
    # Gazebo saves zeros into every world that was never given a place.
    return _centred_on(latitude, longitude, elevation) if latitude or longitude else None


def world_origin(georeference: Georeference, grid: Grid) -> tuple[float, float, float] | None:
    """The latitude, longitude and elevation of (0, 0, 0), if those alone place the whole map."""
    corners = list(itertools.product(*zip(grid.origin, grid.far_corner, strict=True)))
    try:
        latitude, longitude, elevation = georeference.to_earth((0, 0, 0))[0].tolist()
        moved = _centred_on(latitude, longitude, elevation).to_map(georeference.to_earth(corners))
    except InputError as error:
        _log.warning('The world has no spherical_coordinates. %s', error)
        return None
    if np.abs(moved - corners).max() > min(grid.voxel_size) / 10:
        _log.warning(
            "The world has no spherical_coordinates: the map's projection is not east-north-up "
            'around its (0, 0).'
        )
        return None
    return latitude, longitude, elevation


def _centred_on(latitude: float, longitude: float, elevation: float) -> Georeference:
    """The projection that recipes use, centred where Gazebo's flat world touches the Earth."""
    return Georeference(
        'PROJCS["Gazebo world",GEOGCS["WGS 84",DATUM["WGS_1984",'
        'SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
        'UNIT["degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],'
        f'PARAMETER["latitude_of_origin",{latitude!r}],'
        f'PARAMETER["central_meridian",{longitude!r}],PARAMETER["scale_factor",1],'
        'PARAMETER["false_easting",0],PARAMETER["false_northing",0],UNIT["metre",1]]',
        elevation,
    )
