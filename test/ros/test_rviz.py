"""What reaches the displays of our RViz configuration, over DDS, from a simulated robot."""

import itertools
import math
import os
import time
from pathlib import Path

import numpy as np
import pytest
import rclpy
import shapely
import yaml
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Path as Plan
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from support.sensed import drive, laser, robot, room
from support.told import tell, told
from visualization_msgs.msg import Marker, MarkerArray

from polytope_cbf import Obstacles, Pipeline, Status
from polytope_cbf.ros import _displays
from polytope_cbf.ros._clock import RosClock
from polytope_cbf.ros._filter_view import FilterView
from polytope_cbf.ros._outlines import obstacle_points, part_lines
from polytope_cbf.ros._reporter import Reporter
from polytope_cbf.ros._runtime import LATCHED
from polytope_cbf.ros._stopping_path import stopping_path
from polytope_cbf.sim import _landforms as land
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._ground import Ground
from polytope_cbf.sim._ground_robot import WHEELCHAIR, GroundRobot
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._plant import Plant
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._sensed import EPOCH
from polytope_cbf.sim._walkers import as_bodies

CONFIG = yaml.safe_load((Path(__file__).parents[2] / "config/polytope_cbf.rviz").read_text())
DISPLAYS = {one["Name"]: one for one in CONFIG["Visualization Manager"]["Displays"]}
KINDS = {"Map": OccupancyGrid, "PointCloud2": PointCloud2, "MarkerArray": MarkerArray, "Path": Plan}
OURS = ["Filter", "Obstacles", "Local map", "Ground", "Drops"]
HALL, RACK = room(-6, -6, 12, 6), rectangle(-5, 0.4, 11, 1.0)
AHEAD, STILL = (0.5, 0, 0), (0, 0, 0)
_NUMBERS = itertools.count()


class Viewer:
    """It subscribes as RViz does. Its node is also the filter's."""

    def __init__(self):
        namespace = f"/rviz_{os.getpid()}_{next(_NUMBERS)}"
        self.node = rclpy.create_node("safety_filter", namespace=namespace)
        self.executor, self.got = SingleThreadedExecutor(), {}
        self.executor.add_node(self.node)

    def watch(self, name):
        display = DISPLAYS[name]
        topic, kind = display["Topic"], KINDS[display["Class"].split("/")[1]]
        qos = QoSProfile(
            depth=topic["Depth"],
            reliability=ReliabilityPolicy[topic["Reliability Policy"].upper().replace(" ", "_")],
            durability=DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")],
        )
        assert display["Enabled"]
        self.node.create_subscription(
            kind, topic["Value"], lambda m: self.got.update({name: m}), qos
        )

    def until(self, done, act=lambda: None):
        end = time.monotonic() + 20
        while not done():
            assert time.monotonic() < end
            act()
            self.executor.spin_once(0.01)

    def look(self, sensed, result, *names):
        """The message of each of these displays."""
        displays, wall = displays_of(self.node, sensed), itertools.count()
        for name in names:
            self.watch(name)

        def show():
            displays.refresh()
            displays.show(result, now_of(sensed), next(wall))

        self.until(lambda: self.got.keys() >= set(names), show)
        return [self.got[name] for name in names]


@pytest.fixture
def viewer(ros):
    made = Viewer()
    yield made
    made.executor.shutdown()
    made.node.destroy_node()


def displays_of(node, sensed):
    return _displays.Displays(node, sensed.pipeline, lambda _: Header(frame_id="odom"))


def now_of(sensed):
    """Of the last step."""
    return EPOCH + sensed.plant.time - 0.02


def shown(message):
    """The markers that RViz draws, by namespace."""
    wanted = DISPLAYS["Filter"]["Namespaces"]
    return {m.ns: m for m in message.markers if m.action == Marker.ADD and wanted.get(m.ns, True)}


def drawn(sensed, result):
    view = FilterView(sensed.pipeline)
    view.note(result, now_of(sensed))
    return shown(view.draw(Header(), result, now_of(sensed)))


def xy(marker):
    return np.array([(point.x, point.y) for point in marker.points])


def cloud(message):
    return np.frombuffer(message.data, np.float32).reshape(-1, 4)[:, :3]


def surrounds(marker, place):
    """Whether its lines, but for an arrow's three, close round a place."""
    lines = shapely.linestrings(xy(marker).round(6).reshape(-1, 2, 2))
    return shapely.polygonize(lines).contains(shapely.Point(place))


def test_an_oncoming_robot_is_drawn_as_the_cause_and_not_the_nearer_rack(viewer):
    sensed, body = robot(laser([*HALL, RACK])), rectangle(-0.3, -0.4, 0.3, 0.1)
    sensed.passers_by = lambda time: [Scenery([body + np.array([6 - time, 0])])]
    result = drive(sensed, AHEAD, 3.5).results[-1]
    (message,) = viewer.look(sensed, result, "Filter")
    markers, (x, y, _) = shown(message), sensed.pipeline.pose
    assert math.dist(xy(markers["cause"])[0], (2.3, -0.1)) < 0.35
    assert surrounds(markers["movers"], (2.25, -0.15))
    assert xy(markers["movers"])[:, 0].min() < 1.6  # the tip of its arrow
    assert markers["reason"].text.split() == result.reason.split()
    assert "something that moves" in markers["reason"].text
    wanted, sent = (xy(markers[name])[-1] for name in ("nominal_command", "safe_command"))
    assert math.dist(wanted, (x, y)) == pytest.approx(1.0) and math.dist(sent, (x, y)) < 0.9


def test_a_newcomer_and_someone_who_has_paused_are_movers_and_are_drawn():
    sensed = robot(laser(HALL))
    drive(sensed, STILL, 1)
    sensed.passers_by = lambda time: [Scenery((), as_bodies(np.array([[2, min(time - 2, 0.5)]])))]
    for seconds, place, paused in ((0.06, (2, -1), False), (3.5, (2, 0.5), True)):
        result = drive(sensed, STILL, seconds).results[-1]
        ((x, y, _, vx, vy),) = sensed.pipeline.movers
        assert not len(sensed.pipeline._senses.movers.proved)
        assert math.dist((x, y), place) < 0.25 and (vx == vy == 0.0) == paused
        assert surrounds(drawn(sensed, result)["movers"], place)


def test_every_return_is_shown_with_the_map(viewer):
    sensed = robot(laser(room(-1.5, -1, 1.5, 1)))
    result = drive(sensed, STILL, 0.3).results[-1]
    points, grid = viewer.look(sensed, result, "Obstacles", "Local map")
    returns = sensed.pipeline.obstacles._discs[:, :2]
    assert len(returns) > 400 and cloud(points)[:, :2] == pytest.approx(returns, abs=1e-5)
    assert set(grid.data) == {-1, 0, 100} and points.header.frame_id == "odom"


def test_the_ground_and_a_drop_are_shown(viewer):
    chair = GroundRobot(WHEELCHAIR.with_eye(columns=88, rows=58), Ground(land.step(2.0, -0.13)))
    result = chair.run(STILL, 0.3)[-1]
    ground, drops, others = map(cloud, viewer.look(chair, result, "Ground", "Drops", "Obstacles"))
    assert len(chair.pipeline.obstacles) > 10 and not len(others)
    before = ground[ground[:, 0] < 1.9]
    assert len(before) > 50 and np.abs(before[:, 2]).max() < 0.05
    assert np.median(drops[:, 0]) == pytest.approx(2.0, abs=0.1)


def test_nav2s_plan_and_its_latched_map_arrive(viewer):
    viewer.node.create_publisher(OccupancyGrid, "map", LATCHED).publish(OccupancyGrid())
    plans = viewer.node.create_publisher(Plan, "plan", 1)
    viewer.watch("Map")
    viewer.watch("Plan")
    viewer.until(lambda: len(viewer.got) == 2, lambda: plans.publish(Plan()))
    assert viewer.got == {"Map": OccupancyGrid(), "Plan": Plan()}


def test_only_what_is_watched_is_made_one_at_a_step_and_each_in_its_turn(viewer):
    sensed, made = robot(laser(HALL)), []
    result, displays = drive(sensed, STILL, 0.1).results[-1], displays_of(viewer.node, sensed)
    for topic in displays._topics:
        topic.make = lambda *_, name=topic.publisher.topic_name: made.append(name)

    def steps(watchers):
        viewer.until(lambda: sum(t.watched for t in displays._topics) == watchers, displays.refresh)
        made.clear()
        for _ in range(10):
            displays.show(result, 0.0, next(slowly))
        return len(made), len(set(made))

    slowly = itertools.count()
    displays.refresh()
    assert steps(0) == (0, 0)
    viewer.watch(OURS[0])
    assert steps(1) == (10, 1)
    for name in OURS[1:]:
        viewer.watch(name)
    assert steps(5) == (10, 5)


@pytest.mark.parametrize(
    ("nominal", "params", "status"),
    [
        ((0.5, 0, 0), {}, Status.STALE_INPUT),
        ((0.5, 0, 0.8), {"max_accel": [0.4, 0.4, 1.0]}, Status.STALE_INPUT),
        ((0.5, 0, 0), {}, Status.STOPPED),
        ((0, 0, 1.0), {}, Status.STALE_INPUT),
        ((0.3, -0.3, 0.3), {"model": "sofa"}, Status.STALE_INPUT),
    ],
)
@pytest.mark.parametrize("seconds", [0.3, 1.5], ids=["speeding up", "cruising"])
def test_the_stopping_path_ends_where_braking_brings_the_robot(nominal, params, status, seconds):
    plant = Plant((1, 2, 0.5), 0.1, params.get("max_accel", (1, 1, 2)))
    sensed = robot(laser(HALL), drifts=False, plant=plant, unseen_speed=math.inf, **params)
    result = drive(sensed, nominal, seconds).results[-1]
    if status is Status.STOPPED:
        sensed.pipeline.on_stop(raw.Fields(data=True), now_of(sensed))
        result = drive(sensed, nominal, 0.02).results[-1]
    path, outline = stopping_path(sensed.pipeline, now_of(sensed)), drawn(sensed, result)
    for _ in range(100):
        plant.send(sensed.pipeline.filter.brake(status).command)
        plant.advance(0.02)
    assert path[-1] == pytest.approx(plant.pose, abs=0.015)
    assert np.abs(path[-1] - path[0]).max() > 0.03
    assert surrounds(outline["stopping_path"], plant.pose[:2])


def test_a_turn_on_the_spot_can_be_seen_and_a_robot_at_rest_has_no_path():
    sensed = robot(laser(room(-1.5, -1, 1.5, 1)))
    at_rest = drawn(sensed, drive(sensed, STILL, 0.3).results[-1])
    assert at_rest.keys() == {"footprint", "trail", "nominal_command", "safe_command"}
    turn = xy(drawn(sensed, drive(sensed, (0, 0, 0.5), 0.02).results[-1])["nominal_command"])
    assert math.atan2(*turn[-1, ::-1]) == pytest.approx(1.0, abs=0.05)


def test_a_short_cause_stays_long_enough_to_read_even_with_no_pose():
    pipeline = Pipeline({"robot_radius": 0.3})
    view, fault, calm = FilterView(pipeline), pipeline.step(0.0), pipeline.step(0.02)
    view.note(fault, 0.0)
    assert "odom" in shown(view.draw(Header(), calm, 0.9))["reason"].text
    assert not shown(view.draw(Header(), calm, 1.1))


def test_a_speed_zone_is_drawn_and_with_no_sensor_there_is_no_map(viewer):
    sensed = told("speed_zone")
    tell(sensed, raw.polygon(raw.header(0.0, "map"), rectangle(1, -1, 2, 1), 0))
    result = drive(sensed, AHEAD, 0.1).results[-1]
    assert surrounds(drawn(sensed, result)["zones"], (1.5, 0))
    assert displays_of(viewer.node, sensed)._map(Header()) is None


@pytest.mark.parametrize("radius", [0.0, 0.2])
@pytest.mark.parametrize("ring", [[(1, 1)], [(1, 1), (2, 3)], [(0, 0), (0, 1), (3, 1), (2, 0)]])
def test_a_parts_lines_go_round_it(ring, radius):
    obstacles = Obstacles([rectangle(8, 8, 9, 9), ring])
    obstacles._parts["radius"] = radius
    lines = part_lines(obstacles._edges, obstacles._parts[1:])
    ends = shapely.points(lines.real.ravel(), lines.imag.ravel())
    core = shapely.MultiPoint(ring).convex_hull
    assert shapely.distance(ends, core) == pytest.approx(radius, abs=1e-6)
    length = core.length * (2 if len(ring) == 2 else 1) + math.tau * radius
    assert np.abs(np.diff(lines)).sum() == pytest.approx(length, rel=0.01)


def test_a_huge_scene_gives_bounded_messages_that_still_hold_the_mover():
    sensed, rng = robot(laser(HALL)), np.random.default_rng(0)
    result = drive(sensed, STILL, 0.1).results[-1]
    boxes = [rectangle(x, y, x + 0.5, y + 0.5) for x, y in rng.uniform(1, 50, (2000, 2))]
    circles, speeds = rng.uniform(0.1, 3, (3000, 3)), np.zeros((3000, 2))
    circles[0], speeds[0] = (-9, 0, 0.3), (1, 0)
    crowded = Obstacles(boxes, circles, rng.uniform(1, 5, (100_000, 2)), None, speeds)
    sensed.pipeline.obstacles = crowded
    markers = drawn(sensed, result)
    assert surrounds(markers["movers"], (-9, 0.1))
    assert sum(len(one.points) for one in markers.values()) < 1000
    assert 20_000 < len(obstacle_points(crowded)) <= 60_000


def test_a_slide_along_a_wall_gives_steady_diagnostics_with_counts_by_cause(viewer):
    sensed, heard, statuses = robot(laser([*HALL, RACK]), (0, 0, 0.2)), [], []
    reporter = Reporter(viewer.node, sensed.pipeline, RosClock(viewer.node))
    name = viewer.node.get_fully_qualified_name()[1:]

    def hear(message):
        heard.extend(one for one in message.status if one.name == name)

    viewer.node.create_subscription(DiagnosticArray, "/diagnostics", hear, 1000)
    viewer.until(reporter._diagnostics.get_subscription_count)
    for _ in range(800):
        result, _ = sensed.drive((0.5, 0, 0.1))
        reporter.report(result, now_of(sensed), 0.001)
        statuses.append(result.status)
    viewer.until(lambda: len(heard) >= 15)
    counts = [int(one.value) for one in heard[-1].values if one.key.startswith("interventions.")]
    assert statuses.count(Status.FILTERED) > 400 and 1 <= sum(counts) <= 5
    assert {one.level for one in heard} == {DiagnosticStatus.OK}
