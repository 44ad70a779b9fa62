"""Ground that the terrain file lacks, and ground that buries the whole map."""

from small_town import build


def test_ground_that_the_terrain_file_lacks_is_told_as_a_guess(run, tmp_path):
    """The file ends at y = 250."""
    (folder := tmp_path / 'wide').mkdir()
    area = {'center': {'lat': -33.9, 'lon': -70.6}, 'size': [200, 700], 'altitude': [430, 620]}
    build(folder, area=area, terrain={'file': str(folder / 'dem.tif'), 'missing': 503})
    trip = 'plan wide/town.nc --land --clearance 5 --out m.plan --goal 3 153 ground --start 3'
    assert 'guess' not in run(f'{trip} 203 ground')[1]
    status, said = run(f'{trip} 303 ground')
    assert (status, said.count('on ground of guessed height'), 'file lacks' in said) == (0, 2, True)
    assert 'ground of guessed height' in run('check wide/town.nc m.plan')[1]
    status, said = run(f'{trip} 303 ground --altitudes home')
    assert (status, '--home-altitude' in said) == (2, True)
    assert run(f'{trip} 303 ground --altitudes home --home-altitude 504')[0] == 0
    assert run('check wide/town.nc m.plan --clearance 5')[0] == 0


def test_a_map_that_is_all_underground_gets_one_warning_with_the_ground_s_altitude(
    tmp_path, caplog
):
    area = {'center': {'lat': -33.9, 'lon': -70.6}, 'size': [600, 400], 'altitude': [0, 120]}
    build(tmp_path, area=area)
    (warning,) = caplog.messages
    assert ('440 to 560 m above sea level' in warning, 'Try [440, 680]' in warning) == (True, True)
