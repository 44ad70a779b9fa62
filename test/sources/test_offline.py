"""No file makes us open an address. Each names a server of the test's own, on loopback."""

import contextlib
import socket
import subprocess
import sys

import numpy as np
import pytest
import yaml

from geo_files import box, feature, write_layer, write_raster

MOSAIC = """<VRTDataset rasterXSize="30" rasterYSize="30"><SRS>EPSG:4326</SRS>
<GeoTransform>7.99, 0.001, 0, 47.01, 0, -0.001</GeoTransform>
<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>
<VRTRasterBand dataType="Byte" band="1"><SimpleSource>
<SourceFilename relativeToVRT="1">{}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"""
SERVICE = """<GDAL_WMS><Service name="TiledWMS"><ServerUrl>URL</ServerUrl>
<TiledGroupName>a</TiledGroupName></Service></GDAL_WMS>"""
OVERVIEW = """<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">URL</MDI>
</Metadata></PAMDataset>"""
LAYER = """<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>URL</SrcDataSource>
</OGRVRTLayer></OGRVRTDataSource>"""
LINKS = """<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<NetworkLink><Link><href>URL</href></Link></NetworkLink><Placemark><styleUrl>URL#a</styleUrl>
<ExtendedData><SchemaData schemaUrl="URL#a"/></ExtendedData>
<Point><coordinates>8,47</coordinates></Point></Placemark></Document></kml>"""
CASES = {
    'a mosaic': ('terrain', {'a.vrt': MOSAIC.format('/vsicurl/URL')}),
    'a mosaic of an address': ('terrain', {'a.vrt': MOSAIC.format('URL')}),
    'a mosaic of a service': ('terrain', {'a.vrt': MOSAIC.format('b.xml'), 'b.xml': SERVICE}),
    'a service': ('terrain', {'a.xml': SERVICE}),
    'a mask': ('terrain', {'plain.tif': None, 'plain.tif.msk': MOSAIC.format('URL')}),
    'an overview': ('terrain', {'plain.tif': None, 'plain.tif.OVR': SERVICE}),
    'a note of an overview': ('terrain', {'plain.tif': None, 'plain.tif.aux.xml': OVERVIEW}),
    'a virtual layer': ('buildings', {'a.gpkg': LAYER}),
    'a virtual layer behind KML': ('buildings', {'a.kml': '<kml ></kml>' + LAYER}),
    'links': ('buildings', {'a.kml': LINKS}),
    'an entity': ('buildings', {'a.osm': '<!DOCTYPE osm SYSTEM "URL"><osm version="0.6"></osm>'}),
    'a linked CRS': (
        'zones',
        {'a.json': '{"features": [], "crs": {"type": "link", "properties": {"href": "URL"}}}'},
    ),
}


@pytest.fixture
def server():
    with socket.create_server(('127.0.0.1', 0)) as listener:
        listener.settimeout(0.02)
        yield listener


def calls_during(server, folder, *command):
    calls = 0
    with subprocess.Popen([sys.executable, *command], cwd=folder, stderr=subprocess.PIPE) as child:
        while child.poll() is None:
            with contextlib.suppress(TimeoutError):
                server.accept()[0].close()
                calls += 1
        return calls, child.stderr.read().decode()


def test_no_file_opens_an_address(tmp_path, server, monkeypatch):
    monkeypatch.setenv('no_proxy', '*')
    url = f'http://127.0.0.1:{server.getsockname()[1]}/a.tif'
    for number, (key, files) in enumerate(CASES.values()):
        folder = tmp_path / str(number)
        folder.mkdir()
        write_raster(folder / 'plain.tif', np.zeros((30, 30), 'f4'), -150, 150, 10)
        write_layer(folder / 'plain.gpkg', [feature(box(0, 0, 9, 9), a=1)])
        for name, text in files.items():
            if text:
                (folder / name).write_text(text.replace('URL', url))
        area = {'center': {'lat': 47, 'lon': 8}, 'size': 200, 'altitude': [0, 100]}
        recipe = {'area': area, 'voxel_size': 10, key: {'file': next(iter(files))}}
        (folder / 'recipe.yaml').write_text(yaml.safe_dump(recipe))
    script = (
        'from voxel_risk_planner.cli.main import main\n'
        f'for n in range({len(CASES)}): main(["build", f"{{n}}/recipe.yaml", "--out", "map.nc"])'
    )
    calls, said = calls_during(server, tmp_path, '-c', script)
    assert (calls, 'Traceback' in said) == (0, False), said
    assert said.count('INVALID_INPUT') >= 9, said

    # GDAL alone does call, so the server would have noticed.
    script = 'import rasterio; rasterio.open("0/a.vrt").read(1)'
    assert calls_during(server, tmp_path, '-c', script)[0] > 0
