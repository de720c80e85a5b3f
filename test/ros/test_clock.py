"""The node's steady time, and stamps in it, when the system's clock steps."""

import time

import pytest
from geometry_msgs.msg import TwistStamped
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from polytope_cbf.ros._clock import SteadyClock
from polytope_cbf.ros._shape_readers import SHAPE_READERS
from polytope_cbf.sensors._messages import seconds

SECOND = 10**9


@pytest.fixture
def times(monkeypatch):
    now = {"steady": 5 * SECOND, "system": 9000 * SECOND}
    monkeypatch.setattr(time, "monotonic_ns", lambda: now["steady"])
    monkeypatch.setattr(time, "time_ns", lambda: now["system"])
    return now


def stamped(message, stamp):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(stamp * SECOND), SECOND)
    return message


@pytest.mark.parametrize("step", [-3600, -0.9, 0, 0.9, 3600])
def test_a_message_keeps_its_age_from_either_side_of_a_step(times, step):
    def heard(stamp):
        return seconds(clock.restamped(stamped(TwistStamped(), stamp)).header.stamp)

    clock = SteadyClock()
    times["steady"] += SECOND
    times["system"] += round((1 + step) * SECOND)
    assert clock.seconds() == 9001 and clock.lead() == round(step * SECOND)
    assert heard(9000.97) == heard(9000.97 + step) == pytest.approx(9000.97)
    assert heard(0) == 0

    times["steady"] += 2 * SECOND
    times["system"] += 2 * SECOND
    assert heard(9003) == pytest.approx(9003 - step)  # its sender's clock has not followed


@pytest.mark.parametrize("count", [2, 20])
def test_so_does_each_marker_and_its_lifetime_stays(times, count):
    clock, marker = SteadyClock(), stamped(Marker(), 9060)
    marker.lifetime.sec = 3
    times["system"] += 60 * SECOND
    data = serialize_message(MarkerArray(markers=[marker] * count))
    read = clock.restamped(SHAPE_READERS["visualization_msgs/msg/MarkerArray"](data)).markers
    assert [(seconds(one.header.stamp), one.lifetime.sec) for one in read] == [(9000, 3)] * count
