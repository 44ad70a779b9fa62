"""ROS parameters made from `Options` classes."""

import dataclasses
import difflib
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from voxel_risk_planner.errors import InputError
from voxel_risk_planner.options import Option, Options

C = TypeVar('C', bound=Options)


class Parameters(Generic[C]):
    """Declares each option of a class as a parameter, and keeps `values` equal to them.

    `on_change` sees new values before they are kept, and may refuse them with an InputError.
    """

    def __init__(
        self, node: Node, kind: type[C], on_change: Callable[[C], None] = lambda _: None
    ) -> None:
        self._on_change = on_change
        self._options = kind.options()
        # rclpy offers no public view of the overrides that nobody has declared.
        overrides = node._parameter_overrides  # noqa: SLF001
        given = {name: parameter.value for name, parameter in overrides.items()}
        self.values = kind(**{name: given[name] for name in given if name in self._options})
        for name, spec in self._options.items():
            value = getattr(self.values, name)
            value = list(value) if isinstance(value, tuple) else value
            node.declare_parameter(name, value, _describe(spec), ignore_override=True)
        for name in given:
            if not node.has_parameter(name) and not name.startswith('qos_overrides.'):
                close = difflib.get_close_matches(name, self._options, n=1)
                hint = f' Did you mean "{close[0]}"?' if close else ''
                node.get_logger().warning(f'Unknown parameter "{name}" is ignored.{hint}')
        node.add_on_set_parameters_callback(self._set)

    def _set(self, parameters: list[Parameter]) -> SetParametersResult:
        changes: dict[str, Any] = {p.name: p.value for p in parameters if p.name in self._options}
        try:
            values = dataclasses.replace(self.values, **changes)
            if values != self.values:
                self._on_change(values)
                self.values = values
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _describe(spec: Option) -> ParameterDescriptor:
    # Typing is dynamic so that YAML's 5 serves for 5.0. `Option.convert` checks the type instead.
    descriptor = ParameterDescriptor(
        description=spec.description,
        additional_constraints=spec.allowed,
        read_only=not spec.live,
        dynamic_typing=True,
    )
    if type(spec.default) is float:
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(spec.low), to_value=float(spec.high))
        ]
    elif type(spec.default) is int:
        descriptor.integer_range = [IntegerRange(from_value=int(spec.low), to_value=int(spec.high))]
    return descriptor
