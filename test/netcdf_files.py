"""NetCDF files as other tools write them."""

import netCDF4
import numpy as np


def write_netcdf(path, file_format='NETCDF4', **variables):
    """Each variable is (its dimensions, its values as stored, its attributes)."""
    with netCDF4.Dataset(path, 'w', format=file_format) as dataset:
        for name, (names, stored, attributes) in variables.items():
            values, dimensions = np.asarray(stored), names.split()
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            others = dict(attributes)
            fill = others.pop('_FillValue', None)
            variable = dataset.createVariable(name, values.dtype, dimensions, fill_value=fill)
            variable.set_auto_maskandscale(False)
            variable[...] = values
            variable.setncatts(others)
    return path
