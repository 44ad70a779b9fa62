"""No-fly zones: which apply, and at what risk."""

import logging
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.forecast.changes import Cutter, merged
from voxel_risk_planner.grid import Floats
from voxel_risk_planner.map_details.provenance import Cause
from voxel_risk_planner.risk.columns import Ground, Spans
from voxel_risk_planner.risk.footprints import footprints
from voxel_risk_planner.sources.features import geojson
from voxel_risk_planner.sources.features.reading import Documents, Purpose, read_features
from voxel_risk_planner.sources.quantities import Span, as_time, shortened, show
from voxel_risk_planner.sources.recipe import ZoneSource
from voxel_risk_planner.sources.recipe_table import did_you_mean
from voxel_risk_planner.sources.site import LON_LAT, Site, project
from voxel_risk_planner.sources.zones.found import Found, is_area, plain_kind
from voxel_risk_planner.sources.zones.limits import EITHER_SIDE, UNLIMITED, Limit, limits_of
from voxel_risk_planner.sources.zones.schedule import active_spans

_DEFAULT_RISK = {
    'prohibited': 1.0,
    'req_authorisation': 1.0,
    'conditional': 1.0,
    'uspace': 1.0,
    'no_restriction': 0.0,
}
_MOST_LISTED = 8
_AREAS = Purpose(is_area, 'points and lines', lines_enclose=True)

_log = logging.getLogger(__name__)


def add_zones(
    source: ZoneSource,
    site: Site,
    ground: Ground,
    time: Span | None,
    by_risk: dict[float, Spans],
    timed: Cutter | None = None,
) -> str:
    """Add the zones that apply to the spans of their risk. Returns a line about them.

    For a forecast, those that apply only for a part of the `time` are added to `timed` instead.
    """
    unreadable = geojson.Unreadable(source.file, source.key, source.lenient)
    found = Found()
    for each in read_features(source, site, _AREAS):
        if isinstance(each, Documents):
            _check_validity(each.values[0], source, time)
        collection = each.collection(source) if isinstance(each, Documents) else each
        unreadable.path = collection.file
        found.add(collection, source, site, unreadable)
    found.note += found.pins.settle(site, unreadable)
    zones = found.zones

    here = sorted({volume.zone for volume in found.volumes})
    verdicts = dict(zip(here, _judge(found, here, source, site, time, unreadable), strict=True))
    reached, taken = False, Counter[tuple[Limit, Limit]]()
    lines: set[str] = set()
    for volume in site.track(found.volumes, 'zones'):
        number = volume.zone
        risk, _, hours = verdicts[number]
        if not risk:
            continue
        floor, ceiling = UNLIMITED
        with unreadable.guard(f'zone {zones[number].names[0]}', 'applied at every height'):
            floor, ceiling = EITHER_SIDE if volume.may_be_cell else limits_of(volume.layer, source)
        taken[floor, ceiling] += 1
        if volume.is_line:
            lines.add(zones[number].names[0])
        spans = Spans(site.grid)
        for _, columns in footprints(volume.parts, site.grid):
            bottom = floor.as_floor(ground, columns, -site.altitude)
            top = ceiling.as_ceiling(ground, columns, -site.altitude)
            real = ~(bottom > top)  # a floor that follows the ground can rise through the ceiling
            spans.add(columns[real], bottom[real], top[real])
        cause = Cause('zone', zones[number].title, f'from {floor.height} to {ceiling.height}')
        if timed and hours is not None:
            reached |= _add_timed(timed, spans, risk, hours, cause, site)
        else:
            reached |= by_risk.setdefault(risk, Spans(site.grid)).update(spans)
            site.record.add_region(cause, spans.boxes(), risk)
        for text in dict.fromkeys(floor.assumed + ceiling.assumed):
            site.record.add_guess('zone', source.file.name, 1, f'zones where {text}')

    tally = Counter(
        verdict + ' at times' * bool(timed and hours is not None)
        for _, verdict, hours in verdicts.values()
    )
    summary = ', '.join(f'{count:,} {verdict}' for verdict, count in sorted(tally.items()))
    is_buried = not (ground.high <= site.grid.edges(2)[-2]).any()  # That has a warning of its own.
    if not (reached or is_buried):
        _log.warning(
            '%s restricts nothing in the area (zones there: %s).', source.file, summary or 'none'
        )
    if lines:
        _log.warning(
            '%s: zone %s is a line that does not close, so nothing inside it is closed. '
            'Make it a polygon.',
            source.file,
            ', '.join(sorted(lines)[:5]),
        )
    when = f' {time}' if time else ''
    account = (summary or 'none in the area') + _account(taken, source, ground)
    return f'zones: {source.file.name}{when}; {account}{found.note}{unreadable.report(site.record)}'


def _add_timed(
    timed: Cutter, spans: Spans, risk: float, hours: Floats, cause: Cause, site: Site
) -> bool:
    """Add a zone with its hours. Returns whether it reaches into the map."""
    if not (len(boxes := spans.boxes()) and len(hours)):
        return False
    cause = site.record.add_region(
        replace(cause, detail=f'{cause.detail}, only at times'), boxes, risk
    )
    low, high = boxes[:, 0].min(axis=0).tolist(), boxes[:, 1].max(axis=0).tolist()
    timed.add(
        spans.voxels()[tuple(map(slice, low, high))] * np.float32(risk),
        hours,
        cause=cause,
        corner=tuple(low),
    )
    return True


def _hours(active: list[Span], time: Span) -> Floats | None:
    """Rows of from and until in POSIX seconds, or None if they cover all of `time`."""
    rows = merged([(span.start.timestamp(), span.end.timestamp()) for span in active])
    is_always = rows.tolist() == [[time.start.timestamp(), time.end.timestamp()]]
    return None if is_always else rows[rows[:, 0] < rows[:, 1]]


def _account(taken: Counter[tuple[Limit, Limit]], source: ZoneSource, ground: Ground) -> str:
    """The floors and ceilings that were taken. What had to be assumed gets a warning too."""
    listed = [
        f'{count:,} from {floor} to {ceiling}' for (floor, ceiling), count in taken.most_common()
    ]
    if len(listed) > _MOST_LISTED:
        listed[_MOST_LISTED:] = [f'{len(listed) - _MOST_LISTED:,} more kinds of limit']
    assumed = sorted({text for pair in taken for limit in pair for text in limit.assumed})
    for text in assumed:
        _log.warning('%s: %s.', source.file, text)
    if np.any(ground.low != ground.low.flat[0]) and any(
        floor.reference != 'AMSL' and floor.metres > 0 for floor, _ in taken
    ):
        assumed.append(
            'the terrain is taken as bare, since trees or roofs in it would raise a floor'
        )
    return ''.join(f'; {text}' for text in (*listed, *assumed))


def _judge(
    found: Found,
    here: list[int],
    source: ZoneSource,
    site: Site,
    time: Span | None,
    unreadable: geojson.Unreadable,
) -> list[tuple[float, str, Floats | None]]:
    """The risk of each zone in the area, why, and its hours if it does not apply throughout."""
    zones, risks = found.zones, _risks(found, source)
    names = {name.casefold(): name for zone in zones for name in zone.names}
    if unknown := [name for name in dict.fromkeys(source.cleared) if name.casefold() not in names]:
        listed, hint = shortened(', '.join(unknown), 200), did_you_mean(unknown[0], names.values())
        _log.warning(
            '%s.cleared names %s, which %s lacks%s.%.200s',
            *(source.key, listed, source.file, '' if found.is_whole else ' here', hint),
        )
    cleared = {name.casefold() for name in source.cleared}
    lon, lat = project(site.crs, LON_LAT, 0, 0).tolist()

    verdicts: list[tuple[float, str, Floats | None]] = []
    for zone in (zones[number] for number in here):
        risk, active, hours = risks.get(zone.kind, 1.0), True, None
        if cleared & {name.casefold() for name in zone.names}:
            verdicts.append((0.0, 'cleared', None))
            continue
        if time and risk:
            with unreadable.guard(f'zone {zone.names[0]}', 'applied at all times'):
                spans = active_spans(zone.periods, time, lat, lon)
                active, hours = bool(spans), _hours(spans, time)
        verdict = {0.0: 'open', 1.0: 'closed'}.get(risk, f'at risk {risk:g}')
        verdicts.append((risk, verdict, hours) if active else (0.0, 'not active', None))
    return verdicts


def _risks(found: Found, source: ZoneSource) -> dict[str, float]:
    kinds = sorted({*_DEFAULT_RISK, *(zone.kind for zone in found.zones)})
    for name in source.risk:
        if found.is_whole and plain_kind(name) not in kinds:
            raise InputError(
                f'{source.key}.risk names {show(name)}, which is no kind of zone in {source.file}.'
                f'{did_you_mean(plain_kind(name), kinds)} The kinds are {", ".join(kinds[:20])}.'
            )
    return _DEFAULT_RISK | {plain_kind(name): risk for name, risk in source.risk.items()}


def _check_validity(document: Any, source: ZoneSource, time: Span | None) -> None:
    """A file from another time lacks the zones of this one. Its own still count."""
    try:
        dates = geojson.plain_keys(document['metadata'])
        start, end = dates.get('validfrom'), dates.get('validto')
        stale = time and (
            (start and time.start < as_time(start)) or (end and time.end > as_time(end))
        )
    except geojson.MALFORMED:
        return
    if stale:
        _log.warning(
            "%s is valid from %s to %s, not at the recipe's time. Get the file for that time.",
            source.file,
            start or 'any time',
            end or 'any time',
        )
