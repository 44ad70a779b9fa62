"""ROS parameters made from `Options` classes."""

import dataclasses
import difflib
import re
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rcl_interfaces.srv import GetParameters
from rclpy.client import Client
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.task import Future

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
        self._node, self._on_change, self._logger = node, on_change, node.get_logger()
        self._options = kind.options()
        given = {name: parameter.value for name, parameter in given_parameters(node).items()}
        self.values = kind(**self._own(given))
        for name, spec in self._options.items():
            value = getattr(self.values, name)
            value = list(value) if isinstance(value, tuple) else value
            node.declare_parameter(name, value, _describe(spec), ignore_override=True)
        for name in given:
            if not node.has_parameter(name) and not name.startswith('qos_overrides.'):
                close = difflib.get_close_matches(name, self._options, n=1)
                hint = f' Did you mean "{close[0]}"?' if close else ''
                node.get_logger().warning(f'Unknown parameter "{name}" is ignored.{hint}')
        self._warn(self.values.contradictions())
        node.add_on_set_parameters_callback(self._set)
        if hasattr(node, 'add_pre_set_parameters_callback'):  # Humble has none.
            node.add_pre_set_parameters_callback(self._as_meant)

    def _own(self, values: dict[str, Any]) -> dict[str, Any]:
        options = self._options
        return {name: _undumped(options[name], values[name]) for name in values if name in options}

    def _as_meant(self, parameters: list[Parameter]) -> list[Parameter]:
        """Repair what `ros2 param load` sends of our own dump, so that all of it is taken."""
        node, meant = self._node, []
        own = self._own({each.name: each.value for each in parameters})
        for each in parameters:
            is_fixed = (
                node.has_parameter(each.name) and node.describe_parameter(each.name).read_only
            )
            if not (is_fixed and np.array_equal(each.value, node.get_parameter(each.name).value)):
                is_text = isinstance(each.value, str) and each.name in own
                meant.append(Parameter(each.name, value=own[each.name]) if is_text else each)
        # rclpy refuses an empty list, so one option is set to what it is.
        live = next(name for name, spec in self._options.items() if spec.live)
        return meant or [node.get_parameter(live)]

    def _warn(self, contradictions: list[str]) -> None:
        for text in contradictions:
            self._logger.warning(text)

    def _set(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = self._own({each.name: each.value for each in parameters})
        try:
            values = dataclasses.replace(self.values, **changes)
            if values != self.values:
                self._on_change(values)
                known, self.values = self.values.contradictions(), values
                self._warn([text for text in values.contradictions() if text not in known])
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def given_parameters(node: Node) -> dict[str, Parameter]:
    """Return the node's overrides. Rclpy has no public view of the undeclared ones."""
    overrides: dict[str, Parameter] = node._parameter_overrides  # noqa: SLF001
    return overrides


def _undumped(spec: Option, value: Any) -> Any:
    """Return a number or list that `ros2 param load` sent as text, as it does inf and 1e-06."""
    if not isinstance(value, str) or isinstance(spec.default, str | bool) or spec.is_names:
        return value
    try:
        numbers = [float(word) for word in value.strip('[]').split(',')]
    except ValueError:
        return value
    return numbers if value.startswith('[') or len(numbers) > 1 else numbers[0]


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


class RemoteNumber:
    """A number among another node's parameters. It is None until that node has answered."""

    def __init__(self, node: Node, name: str) -> None:
        self.value: float | None = None
        self._node, self._name = node, name
        self._owner = ''
        self._client: Client | None = None
        self._answer: Future | None = None

    def ask(self, owner: str) -> None:
        """Take the answer to the last question, and ask the node of this full name again."""
        if self._answer and self._answer.done():
            values = self._answer.result().values
            self.value = values[0].double_value or values[0].integer_value if values else None
        elif self._answer and self._client:
            self._client.remove_pending_request(self._answer)
        self._answer = None
        if owner != self._owner and re.fullmatch(r'(/[A-Za-z_]\w*)+', owner, re.ASCII):
            if self._client:
                self._node.destroy_client(self._client)
            self._owner = owner
            self._client = self._node.create_client(GetParameters, f'{owner}/get_parameters')
        if self._client and self._client.service_is_ready():
            self._answer = self._client.call_async(GetParameters.Request(names=[self._name]))
