"""MAVLink's other commands: those that leave the path alone, and the names of the rest."""

from voxel_risk_planner.mission import Command, Item

# A command that is not listed here may move the vehicle, as far as we know.
_HARMLESS = {
    *(112, 114, 115),  # Conditions: a delay, a distance, a heading.
    *(181, 182, 183, 184, 187),  # Relays, servos and actuators.
    *(188, 189),  # Marks of where the way back and the landing begin.
    *(80, 195, 196, 197, 198, 201),  # Regions of interest.
    *(200, 202, 203, 206, 214, 530, 531, 532, 534, 2000, 2001, 2003, 2500, 2501),  # Cameras.
    *(204, 205, 220, 1000, 1001),  # Gimbals.
    *(207, 211, 216, 600),  # The fence's switch, a gripper, a sprayer, a jump's tag.
}
_NAMES = {
    18: 'LOITER_TURNS',
    20: 'RETURN_TO_LAUNCH',
    30: 'CONTINUE_AND_CHANGE_ALT',
    31: 'LOITER_TO_ALT',
    82: 'SPLINE_WAYPOINT',
    84: 'VTOL_TAKEOFF',
    85: 'VTOL_LAND',
    92: 'GUIDED_ENABLE',
    94: 'PAYLOAD_PLACE',
    113: 'CHANGE_ALT',
    176: 'SET_MODE',
    179: 'SET_HOME',
    192: 'REPOSITION',
    601: 'JUMP_TAG',
    3000: 'VTOL_TRANSITION',
    **{command.value: command.name for command in Command},
}


def keeps_the_path(item: Item) -> bool:
    return item.command in _HARMLESS


def name_of(item: Item) -> str:
    if item.name:
        return f'a {item.name} without its points'
    name = _NAMES.get(item.command)
    return f'{name} (command {item.command:d})' if name else f'command {item.command:d}'
