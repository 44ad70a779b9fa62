"""The order in which an action's goal ends. It needs no nav2_msgs, and no particular rclpy."""

import importlib.util
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

pytest.importorskip('rclpy')

from voxel_risk_planner.navigation.action_goals import ActionOutcome, Awaited, Ending

ENDS = {Ending.SUCCEEDED: 'succeed', Ending.CANCELED: 'canceled', Ending.ABORTED: 'abort'}


@pytest.fixture
def adapter(monkeypatch):
    """A copy of the module, in which nav2_msgs and the action server are mocks."""
    monkeypatch.setitem(sys.modules, 'nav2_msgs', MagicMock())
    spec = importlib.util.find_spec('voxel_risk_planner.ros.planner.nav2_actions')
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.ActionServer = MagicMock()
    return module


@pytest.mark.parametrize('ending', ENDS)
def test_a_goal_changes_state_only_in_the_step_that_returns_its_result(
    adapter, ending, monkeypatch
):
    """On rclpy 7.1.8, 7.1.9 and 9.1.4 an earlier change sends the client an empty result."""
    node, result = MagicMock(executor=None), SimpleNamespace()
    node.get_clock().now().nanoseconds = 0
    actions = adapter.Nav2Actions(node, MagicMock(), MagicMock(), MagicMock())
    server = adapter.ActionServer.call_args
    server.args[1].Result.return_value = result
    goal = Awaited(None)
    monkeypatch.setattr(actions, '_action', lambda *_: goal)
    handle = MagicMock(is_cancel_requested=False, goal_id=SimpleNamespace(uuid=bytes(16)))
    end = getattr(handle, ENDS[ending])

    server.kwargs['handle_accepted_callback'](handle)
    execution = server.args[3](handle)
    execution.send(None)
    goal.outcome = lambda _: ActionOutcome(ending)
    actions.tick()
    end.assert_not_called()

    with pytest.raises(StopIteration) as returned:
        execution.send(None)
    end.assert_called_once()
    assert returned.value.value is result
