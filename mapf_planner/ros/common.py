"""What the nodes share: QoS profiles, message building, parameters and a clean exit."""

import gc
import signal
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from itertools import pairwise
from typing import Any

import rclpy
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import InvalidParameterValueException, ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from ..formats.config import is_ros_parameter, review_parameters
from ..model.errors import InputError, unknown_name
from ..model.limits import MAX_ROBOTS
from ..model.schema import Spec

try:
    _events = import_module("rclpy.event_handler")
except ImportError:
    _events = import_module("rclpy.qos_event")  # Its name on Humble.

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATEST = QoSProfile(depth=1)
QUEUE = QoSProfile(depth=MAX_ROBOTS)
"""Reliable, and deep enough for a message from every robot at once."""

_FAREWELL_SECONDS = 1.0
_USAGE = "Give its parameters as: --ros-args -p NAME:=VALUE, or --ros-args --params-file FILE"


def quiet_publisher() -> Any:
    """Return event callbacks that add nothing to the executor, which slows with every handler."""
    return _events.PublisherEventCallbacks(use_default_callbacks=False)


def quiet_subscription() -> Any:
    return _events.SubscriptionEventCallbacks(use_default_callbacks=False)


@cache
def _message_class(type_name: str) -> Any:
    module, _, name = type_name.rpartition("/")
    return getattr(import_module(module.replace("/", ".")), name)


def make_message(type_name: str, **fields: Any) -> Any:
    return _message_class(type_name)(**fields)


def declare(node: Node, specs: Mapping[str, Spec], read_only: Sequence[str] = ()) -> dict[str, Any]:
    """Declare a parameter for each spec, and return their values. Raise `InputError` for a bad one.

    Typing is dynamic, so that `time_limit: 2` is as good as `2.0`; the specs check the types.
    """
    _report_unused(node, specs)
    values = {}
    for name, spec in specs.items():
        descriptor = ParameterDescriptor(
            description=spec.description,
            additional_constraints=spec.range(),
            dynamic_typing=True,
            read_only=name in read_only,
        )
        if type(spec.default) is int:
            whole = IntegerRange(from_value=int(spec.least), to_value=int(spec.most))
            descriptor.integer_range = [whole]
        elif type(spec.default) is float:
            real = FloatingPointRange(from_value=float(spec.least), to_value=float(spec.most))
            descriptor.floating_point_range = [real]
        default = (list(spec.default) or [""]) if isinstance(spec.default, tuple) else spec.default
        try:
            value = node.declare_parameter(name, default, descriptor).value
        except InvalidParameterValueException:
            value = node._parameter_overrides[name].value
        values[name] = parameter_value(name, spec, value)
    return values


def _report_unused(node: Node, specs: Mapping[str, Spec]) -> None:
    """Log the parameters and the sections of files that seem meant for the node, and are not used.

    ROS does not say where a parameter came from, so this reads the command line's files again.
    """
    shared: set[str] = set()
    for flag, path in pairwise(sys.argv):
        if flag == "--params-file":
            with suppress(InputError):  # ROS has accepted the file, and ROS decides.
                review = review_parameters(path, node.get_fully_qualified_name(), specs)
                shared |= review.shared
                for warning in review.warnings:
                    node.get_logger().warning(warning)
    for name in node._parameter_overrides:
        if name not in specs and name not in shared and not is_ros_parameter(name):
            node.get_logger().error(unknown_name("parameter", name, specs) + " It is ignored.")


def parameter_value(name: str, spec: Spec, value: Any) -> Any:
    """Check what ROS gives for a parameter, which for a list may be an array."""
    if isinstance(spec.default, tuple) and not isinstance(value, str | int | float):
        value = list(value or ())
    return spec.checked(name, value)


def events_executor() -> Any:
    """Return an executor that does not slow with each subscription, where rclpy has one."""
    try:
        return import_module("rclpy.experimental").EventsExecutor()
    except ImportError:
        return SingleThreadedExecutor()


def spin(
    make_node: Callable[[], Any],
    args: Sequence[str] | None = None,
    make_executor: Callable[[], Any] = SingleThreadedExecutor,
    wind_down: Callable[[Any], bool] = lambda _: False,
    work: Callable[[Any], None] = lambda _: None,
) -> int:
    """Run a node until it sets `done`, or until SIGINT or SIGTERM. Return what its `close` does.

    The signal only sets a flag, so no callback is cut short and the node can still publish.
    `work` is called between callbacks.
    Before the node closes, it spins on briefly for as long as `wind_down` says that it has to.
    """
    if {"-h", "--help"}.intersection(sys.argv if args is None else args):
        print(import_module(make_node.__module__).__doc__, _USAGE, sep="\n")
        return 0
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    try:
        rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"error: ROS refused the arguments: {error}", file=sys.stderr)
        return 2
    try:
        node = make_node()
    # rclpy refuses a bad QoS override with a plain RuntimeError.
    except (InputError, OSError, ParameterException, RuntimeError) as error:
        rclpy.logging.get_logger("mapf_planner").fatal(str(error))
        rclpy.shutdown()
        return 2
    # Paths are many small objects and hardly any cycles, so full collections only cause stalls.
    gc.freeze()
    gc.set_threshold(100_000, 20, 1000)
    # A helper thread needs the interpreter several times per job, each after this long a wait.
    sys.setswitchinterval(0.0005)
    executor = make_executor()
    executor.add_node(node)
    try:
        while not signals and not node.done:
            work(node)
            # With another timeout, rclpy would drop the callbacks that are ready, and wait anew.
            executor.spin_once(timeout_sec=0.1)
        until = time.monotonic() + _FAREWELL_SECONDS
        while wind_down(node) and time.monotonic() < until:
            executor.spin_once(timeout_sec=0.01)
    finally:
        code = node.close()
        # Humble would wait for ever for a callback that is suspended at an await.
        executor.shutdown(timeout_sec=0)
        node.destroy_node()
        rclpy.shutdown()
    return int(code)
