# A made-up town in a valley. make_data.py writes the files that this names.
area:
  center: {lat: 46.5, lon: 8.0}    # the map's (0, 0)
  size: [2000, 1200]               # metres east and north
  altitude: [500, 900]             # metres above sea level
voxel_size: 10
time: 2025-06-14T15:00Z            # for the weather, and for zones with a schedule

terrain: {file: data/terrain.tif}

buildings:
  - {file: data/buildings.geojson, default_height: 15}

zones:
  - file: data/zones.json
    risk: {conditional: 0.5}       # every other kind of restriction is closed

weather:
  - {name: wind, file: data/weather.nc, variables: [u, v], limits: [0, 15], close: true, weight: 2}
  - {name: rain, file: data/weather.nc, variables: [rain], limits: [0, 8]}
