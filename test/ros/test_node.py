"""What ROS users expect of a node."""

import signal
from pathlib import Path

import pytest
from geometry_msgs.msg import Twist, TwistStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import DescribeParameters
from std_srvs.srv import SetBool, Trigger
from support.driving import wall
from support.rig import SCAN
from visualization_msgs.msg import MarkerArray

from polytope_cbf.ros._processes import MODULES


def own_segments(pid):
    """Fast DDS's shared memory. Its owner holds a lock file open beside each segment."""
    opened = (str(link.resolve()) for link in Path(f"/proc/{pid}/fd").iterdir())
    locks = [name for name in opened if name.startswith("/dev/shm/fast") and name.endswith("_el")]
    return [Path(name.removesuffix("_el")) for name in locks if "_port" not in name]


def cruise(rig, params=SCAN, **types):
    rig.send_scans()
    rig.start(params, **types)
    rig.until(lambda: rig.commands[-1] == (0.5, 0, 0))


@pytest.mark.parametrize(("nominal", "safe"), [(Twist, TwistStamped), (TwistStamped, Twist)])
def test_each_side_takes_its_type_from_the_graph(rig, nominal, safe):
    cruise(rig, nominal=nominal, safe=safe)
    assert isinstance(rig.messages[-1], safe)


def test_a_base_that_starts_later_gets_its_type(rig):
    rig.send_scans()
    rig.spawn(SCAN)
    rig.until(lambda: rig.node.count_publishers("cmd_vel"), 200)
    rig.wire(TwistStamped, TwistStamped)
    rig.until(lambda: rig.commands and rig.commands[-1][0] > 0)
    assert (
        rig.messages[-1].header.frame_id == "base_link" and rig.messages[-1].header.stamp.sec >= 100
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_sends_zero_and_leaves_no_shared_memory(rig, number):
    cruise(rig)
    segments = own_segments(rig.filter.process.pid)
    rig.filter.process.send_signal(number)
    assert rig.spin(0.9, lambda: rig.commands[-1] == (0, 0, 0))
    assert rig.filter.process.wait(10) == 0 and "Traceback" not in rig.filter.output
    assert segments and not any(segment.exists() for segment in segments)


def test_an_exception_in_a_callback_sends_zero(rig, tmp_path, monkeypatch):
    (tmp_path / "faulty_node.py").write_text(
        "from polytope_cbf.ros import _filter_node as node\n"
        "node.FilterNode._on_enable = lambda *_: 1 / 0\n"
        "node.main()\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    monkeypatch.setitem(MODULES, "safety_filter_node", "faulty_node")
    cruise(rig)
    client = rig.node.create_client(SetBool, "safety_filter/enable")
    assert client.wait_for_service(10)
    client.call_async(SetBool.Request())
    assert rig.spin(0.9, lambda: rig.commands[-1] == (0, 0, 0))
    assert rig.filter.process.wait(10) == 1 and "ZeroDivisionError" in rig.filter.output


def test_it_goes_quiet_at_rest_and_wakes_on_a_command(rig):
    rig.send_scans()
    rig.start(SCAN | {"rate": 50, "max_velocity": [1, 0, 1]})
    rig.until(lambda: rig.commands[-1][0] == 0.5)
    assert rig.set("stop_pub_timeout", 0.2).successful
    rig.nominal = (0, 0, 0)
    rig.run(1.2, patience=0.02)
    count = len(rig.commands)
    rig.run(0.5, patience=0.02)
    assert len(rig.commands) == count and rig.commands[-1] == (0, 0, 0)
    rig.nominal = (0.5, 0, 0)
    rig.until(lambda: rig.commands[-1][0] > 0)


def test_sim_time_may_pause_and_jump_back(rig):
    cruise(rig)
    assert rig.spin(10, lambda: rig.diagnosis and "paused" in rig.diagnosis.message)
    rig.until(lambda: rig.commands[-1] == (0.5, 0, 0))
    rig.time, rig.plant.pose, count = 5.0, (0, 0, 0), len(rig.commands)
    rig.until(lambda: len(rig.commands) > count + 50 and rig.commands[-1] == (0.5, 0, 0))
    assert rig.time < 15


def test_parameters_are_described_live_and_refused_by_name(rig):
    cruise(rig)
    about = rig.call(
        DescribeParameters, "describe_parameters", names=["margin", "scan.topic"]
    ).descriptors
    assert "[m]" in about[0].description and about[1].description
    assert rig.set("max_velocity", [0.2, 0.0, 1.0]).successful
    rig.until(lambda: rig.commands[-1] == (0.2, 0, 0))
    for name, value in (
        ("margin", -1.0),
        ("margn", 0.1),
        ("rate", 10.0),
        ("footprint", "[[0, 0]]"),
    ):
        result = rig.set(name, value)
        assert not result.successful and name in result.reason


@pytest.mark.parametrize(
    ("key", "value"), [("margn", 0.1), ("scan.topic", "no spaces"), ("latency", -1)]
)
def test_a_bad_parameter_ends_the_start(rig, key, value):
    rig.spawn(SCAN | {key: value})
    assert rig.filter.process.wait(60) == 2
    assert f"error: {key}:" in rig.filter.output and "Traceback" not in rig.filter.output


def test_the_lifecycle_can_be_managed(rig):
    def change(transition):
        assert rig.call(ChangeState, "change_state", transition=Transition(id=transition)).success

    rig.send_scans()
    rig.wire()
    rig.spawn(SCAN | {"autostart": False})
    assert rig.call(GetState, "get_state").current_state.label == "unconfigured"
    for _ in range(2):
        change(Transition.TRANSITION_CONFIGURE)
        change(Transition.TRANSITION_ACTIVATE)
        rig.until(lambda: rig.commands and rig.commands[-1][0] > 0)
        change(Transition.TRANSITION_DEACTIVATE)
        rig.run(0.3, patience=0.02)
        assert rig.commands[-1] == (0, 0, 0)
        change(Transition.TRANSITION_CLEANUP)


def test_it_publishes_its_map_and_clears_it_when_asked(rig):
    grids = []
    rig.node.create_subscription(OccupancyGrid, "safety_filter/local_map", grids.append, 1)
    rig.send_scans([wall(1)])
    rig.start()
    rig.says("blocked")
    rig.until(lambda: grids and 100 in grids[-1].data)

    def cell(x):
        info = grids[-1].info
        corner = info.origin.position
        column, row = (int(d / info.resolution) for d in (x - corner.x, -corner.y))
        return grids[-1].data[row * info.width + column]

    assert grids[-1].header.frame_id == "odom" and [cell(0.7), cell(1), cell(1.5)] == [0, 100, -1]
    assert rig.call(Trigger, "clear_map").success
    rig.run(0.3)
    assert rig.commands[-1] == (0, 0, 0)


def test_it_draws_itself_and_can_be_disabled(rig):
    drawn = []
    rig.node.create_subscription(MarkerArray, "safety_filter/markers", drawn.append, 1)
    rig.send_scans([wall(1)])
    rig.start()
    rig.says("blocked")
    rig.until(lambda: drawn and any(one.ns == "seen_space" for one in drawn[-1].markers))
    names = {
        "footprint",
        "returns",
        "closest_points",
        "cause",
        "separating_lines",
        "nominal_command",
        "safe_command",
        "trail",
        "seen_space",
    }
    assert {marker.ns for marker in drawn[-1].markers if marker.points} >= names
    assert rig.value("cause") == "obstacle" and int(rig.value("interventions.obstacle")) >= 1
    assert 0.9 < float(rig.value("cause_position").split(",")[0]) < 1.1
    assert float(rig.value("scan.age")) < 0.2 and float(rig.value("step_time")) > 0
    assert rig.call(SetBool, "enable", data=False).success
    rig.says("disabled")
    assert rig.commands[-1] == (0.5, 0, 0)


def test_the_released_topics_and_services_remain(rig):
    rig.send_scans()
    rig.start()
    own, node = f"{rig.namespace}/safety_filter", ("safety_filter", rig.namespace)
    published = dict(rig.node.get_publisher_names_and_types_by_node(*node))
    assert (
        published.items()
        >= {
            f"{rig.namespace}/cmd_vel": ["geometry_msgs/msg/Twist"],
            f"{own}/status": ["std_msgs/msg/String"],
            f"{own}/markers": ["visualization_msgs/msg/MarkerArray"],
            f"{own}/step_time": ["std_msgs/msg/Float64"],
            "/diagnostics": ["diagnostic_msgs/msg/DiagnosticArray"],
        }.items()
    )
    services = dict(rig.node.get_service_names_and_types_by_node(*node))
    assert services[f"{own}/enable"] == ["std_srvs/srv/SetBool"]
