"""Starting, spinning and stopping a node."""

import gc
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from polytope_cbf._errors import InputError
from polytope_cbf.ros._waker import kept_awake

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_PATIENCE = 3  # s for tidying up, after which the process is ended as it is


def make_executor() -> Any:
    """The events executor takes half the CPU of the default one; older ROS lacks it."""
    try:
        from rclpy.experimental.events_executor import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def now_of(node: Any) -> float:
    return float(1e-9 * node.get_clock().now().nanoseconds)


def tf_message_type() -> Any:
    """tf2_msgs/TFMessage, or None where that package is not installed."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        return None
    return TFMessage


def _spin(executor: Any, node: Any) -> None:
    stopping: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: stopping.append(received))
    executor.add_node(node)
    turn = getattr(node, "turn", lambda executor: executor.spin_once(0.1))
    with kept_awake(executor) as turned:
        while not stopping:
            turn(executor)
            turned()


def _serve(make_node: Callable[[], Any]) -> int:
    executor, node, code = make_executor(), None, 0
    try:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        node = make_node()
        _spin(executor, node)
    except KeyboardInterrupt:
        pass
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        code = 2
    except Exception:
        traceback.print_exc()
        code = 1
    if node is not None:
        node.halt()
        time.sleep(0.1)  # let the last message out
    signal.alarm(_PATIENCE)  # the events executor can hang in its destructor
    if node is not None:
        node.destroy_node()
    return code


def run_node(make_node: Callable[[], Any]) -> int:
    """Spin until a signal or an exception. Either way, the node's `halt` runs while ROS is up.

    A node that has a `turn(executor)` spins the executor itself, for up to 0.1 s at a time.
    """
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        hint = "A footprint needs quotes, and a list must not mix 1 with 0.5."
        print(f"error: {error}\n{hint}", file=sys.stderr)
        return 2
    code = _serve(make_node)
    sys.stdout.flush()
    sys.stderr.flush()
    # DDS removes its shared memory only when the last object that refers to the node has gone.
    gc.unfreeze()
    gc.collect()
    rclpy.try_shutdown()
    os._exit(code)  # a planner's thread may be inside a kernel
