"""MAVSDK's own importer reads each kind of .plan. It needs no autopilot, and opens no socket."""

import json
import struct
from pathlib import Path

import pytest

from small_town import items_of

mavsdk = pytest.importorskip('mavsdk', minversion='4', reason='MAVSDK 4 is not installed')

TRIP = 'plan town.nc --start -253 3 ground --goal 247 -7 ground --clearance 5'


def heartbeat():
    """A PX4 quadrotor's, in MAVLink 1."""
    body, crc = struct.pack('<5BI5B', 9, 0, 1, 1, 0, 0, 2, 12, 0, 3, 3), 0xFFFF
    for byte in (*body, 50):  # The last is the message's CRC_EXTRA.
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8408 * (crc & 1)
    return b'\xfe' + body + struct.pack('<H', crc)


@pytest.fixture(scope='module')
def importer():
    from mavsdk.plugins.mission_raw import MissionRaw

    kind = mavsdk.ComponentType.GROUND_STATION
    with mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(kind)) as station:
        station.add_any_connection('raw://')
        station.pass_received_raw_bytes(heartbeat())
        yield MissionRaw(station.first_autopilot(60)).import_qgroundcontrol_mission_from_string


def assert_is_read(importer, file):
    read, written = importer(Path(file).read_text()).mission_items, items_of(file)
    assert [each.command for each in read] == [each['command'] for each in written]
    for theirs, ours in zip(read, written, strict=True):
        first, second, _, _, north, east, up = ours['params']
        assert theirs.frame in {0: (0, 5), 2: (2,), 3: (3, 6)}[ours['frame']]
        assert (theirs.x, theirs.y) == pytest.approx((north * 1e7, east * 1e7), abs=1)
        assert (theirs.param1, theirs.param2, theirs.z) == pytest.approx((first, second, up))


@pytest.mark.parametrize('datum', ['sea', 'home'])
@pytest.mark.parametrize('ending', ['', '--land', '--return', '--land --return'])
def test_each_ending_and_datum(run, importer, ending, datum):
    assert run(f'{TRIP} {ending} --altitudes {datum} --out m.plan')[0] == 0
    assert_is_read(importer, 'm.plan')


@pytest.mark.parametrize('kind', ['plan', 'waypoints', 'kml'])
def test_a_mended_mission(run, importer, kind):
    assert run(f'{TRIP} --land --out m.{kind}')[0] == 0
    assert run(f'check town.nc m.{kind} --clearance 5 --min-height 50 --out new.plan')[0] == 1
    assert_is_read(importer, 'new.plan')


def test_a_fence_and_rally_points(run, importer):
    assert run(f'{TRIP} --fence 20 --landing-site 3 3 --landing-site 53 -103 --out m.plan')[0] == 0
    text = Path('m.plan').read_text()
    read, written = importer(text), json.loads(text)
    vertices, points = (
        written['geoFence']['polygons'][0]['polygon'],
        written['rallyPoints']['points'],
    )
    for theirs, (north, east) in zip(read.geofence_items, vertices, strict=True):
        assert (theirs.command, theirs.param1) == (5001, len(vertices))  # An inclusion's vertex.
        assert (theirs.x, theirs.y) == pytest.approx((north * 1e7, east * 1e7), abs=1)
    for theirs, (north, east, up) in zip(read.rally_items, points, strict=True):
        assert (theirs.command, theirs.frame in (3, 6)) == (5100, True)  # Above home.
        assert (theirs.x, theirs.y) == pytest.approx((north * 1e7, east * 1e7), abs=1)
        assert theirs.z == pytest.approx(up)
