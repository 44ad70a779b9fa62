"""The options for flying by a sensor."""

import math
from dataclasses import dataclass

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.options import Options, option

_MOST_SENSORS = 16


@dataclass(frozen=True)
class FieldOfView:
    """In radians: the `width` around the sensor's forward axis, and its span of elevations."""

    width: float
    lowest: float
    highest: float


@dataclass(frozen=True, kw_only=True)
class SensorConfig(Options):
    """Which sensors there are, and what their clouds are taken to show."""

    scans: tuple[str, ...] = option(
        ('',), "Topics with raw lidar or depth clouds, in the sensor's frame.", live=False
    )
    scan_range: float = option(
        20.0, 'Metres up to which a scan counts. A point beyond only clears the air.', 0.1, 1e4
    )
    max_scan_age: float = option(
        1.0, 'Seconds without a scan after which the vehicle stops. 0 is never.', 0, math.inf
    )
    scan_field_of_view: tuple[float, ...] = option(
        (0.0, 0.0, 0.0),
        'Degrees: the width, the lowest and the highest elevation. Three numbers for all sensors, '
        'or three for each. All 0 takes it from an organised cloud.',
        -90,
        360,
        lengths=tuple(range(3, 3 * _MOST_SENSORS + 1, 3)),
        live=False,
    )
    vehicle_radius: float = option(
        0.5, 'Metres from its centre within which a scan shows the vehicle itself.', 0, 1e3
    )
    blind_height: float = option(
        0.0, 'Metres straight above a take-off or landing spot that may be flown unseen.', 0, 1e4
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers = self.scan_field_of_view
        if len(numbers) not in (3, 3 * len(self.sensors)):
            raise InputError(
                f'scan_field_of_view has {len(numbers)} numbers. Give three, or three for each of '
                f'the {len(self.sensors)} topics in scans.'
            )
        for width, lowest, highest in zip(*[iter(numbers)] * 3, strict=True):
            if (width or lowest or highest) and not (width > 0 and lowest < highest <= 90):
                raise InputError(
                    'scan_field_of_view must be a width, a lowest and a highest elevation, such as '
                    f'[360, -15, 15], not [{width:g}, {lowest:g}, {highest:g}].'
                )

    @property
    def sensors(self) -> tuple[str, ...]:
        """The topics in `scans`, each once."""
        return tuple(dict.fromkeys(filter(None, self.scans)))

    def field_of_view(self, sensor: str) -> FieldOfView | None:
        numbers = self.scan_field_of_view
        first = 3 * self.sensors.index(sensor) % len(numbers)
        return (
            FieldOfView(*map(math.radians, numbers[first : first + 3])) if numbers[first] else None
        )
