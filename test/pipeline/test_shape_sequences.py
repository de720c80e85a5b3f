"""Any sequence of messages from two publishers, against a model that shares no code with it."""

import math
from dataclasses import dataclass

import shapely
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule
from support.told import Parked, array, cube

from polytope_cbf.control._obstacles import convex_items
from polytope_cbf.sensing import Transform
from polytope_cbf.sensors._marker_figures import DELETE, DELETEALL, MESH, TEXT
from polytope_cbf.sim import _messages as raw

PLACES = st.tuples(st.integers(3, 9), st.integers(-5, 5))
FRAMES = st.sampled_from(["odom", "odom", "base_link", "map", "map", "site"])
KINDS = st.sampled_from(["box"] * 8 + ["delete", "wipe", "label", "mesh", "nan", "junk"])
LIVES = st.sampled_from([0.0, 0.0, 0.11, 0.31])
MARKERS = st.tuples(KINDS, st.integers(0, 2), PLACES, FRAMES, LIVES)
PUBLISHERS = st.sampled_from("ab")
FLAWS = {
    "mesh": {"type": MESH},
    "nan": {"scale": raw.vector(math.nan)},
    "junk": {"pose": None},
    "label": {"type": TEXT},
    "delete": {"action": DELETE},
    "wipe": {"action": DELETEALL},
}


@dataclass
class Sent:
    key: tuple
    place: tuple
    frame: str
    until: float
    broken: bool


class TwoPublishers(RuleBasedStateMachine):
    """Each has its own namespace for markers. They share the ids of polygons."""

    @initialize(hurried=st.booleans())
    def start(self, hurried):
        sources = {"observation_sources": ["told", "drawn"], "drawn__type": "polygon"}
        self.parked, self.hurried = Parked(**sources), hurried
        self.sent, self.offsets = [], {"odom": 0.0, "base_link": 0.0}  # x of each known frame
        self.send_polygon(0, None, "odom", False)
        self.send_markers("a", [], 0)

    def drop(self, chosen):
        self.sent = [one for one in self.sent if not chosen(one)]

    @rule(name=PUBLISHERS, items=st.lists(MARKERS, max_size=4), padding=st.sampled_from([0, 0, 50]))
    def send_markers(self, name, items, padding):
        markers, now, older = [], self.parked.now, list(self.sent)
        for kind, number, place, frame, life in items:
            key, lifetime = (name, number), raw.header(life, "").stamp
            markers.append(cube(*place, frame=frame, stamp=now, ns=name, id=number))
            vars(markers[-1]).update(FLAWS.get(kind, {}), lifetime=lifetime)
            if kind == "wipe":
                self.drop(lambda one: one.key[0] == name)
            elif kind == "delete":
                self.drop(lambda one, key=key: one.key == key)
            else:
                self.drop(lambda one, key=key: one.key == key and any(one is old for old in older))
            if kind in ("box", "mesh", "nan", "junk"):
                self.sent.append(Sent(key, place, frame, now + (life or math.inf), kind != "box"))
        markers[1:1] = [cube(0, kind=TEXT, ns="labels")] * padding
        self.parked.pipeline.on_reading("told", array(*markers), now)
        self.check()

    @rule(number=st.integers(0, 2), place=st.none() | PLACES, frame=FRAMES, broken=st.booleans())
    def send_polygon(self, number, place, frame, broken):
        self.drop(lambda one: one.key == ("polygon", number))
        points = []
        if place is not None:
            broken = broken and number == 2
            self.sent.append(Sent(("polygon", number), place, frame, math.inf, broken))
            corners = [(-0.5, -0.5), (0.5, 0.5), (0.5, -0.5), (-0.5, math.nan if broken else 0.5)]
            points = [(place[0] + x, place[1] + y) for x, y in corners]
        message = raw.polygon(raw.header(self.parked.now, frame), points, number)
        self.parked.pipeline.on_reading("drawn", message, self.parked.now)

    @rule(x=st.sampled_from([0.0, 0.25, -0.5]))
    def localise(self, x):
        self.parked.link("map", "odom", Transform(-x))
        self.offsets["map"] = x

    @rule()
    def survey(self):
        self.parked.link("map", "site", Transform(1.0), static=True)
        self.offsets["site"] = 1.0

    @rule(steps=st.integers(1, 8))
    def wait(self, steps):
        for _ in range(steps):
            self.check()

    def square(self, one):
        """None while it cannot be placed."""
        chain = ["map", "site"] if one.frame == "site" else [one.frame]
        if one.broken or not all(frame in self.offsets for frame in chain):
            return None
        x, y = one.place[0] + sum(self.offsets[frame] for frame in chain), one.place[1]
        return shapely.box(x - 0.5, y - 0.5, x + 0.5, y + 0.5)

    def check(self):
        now, pipeline = self.parked.now, self.parked.pipeline
        self.drop(lambda one: now > one.until)
        if self.hurried:
            pipeline.on_odometry(raw.odometry(now, Transform(), (0, 0, 0)), now)
            pipeline.read_heavy(now)
        result = self.parked.step(passed=0.05, hurried=self.hurried)
        squares = [self.square(one) for one in self.sent]
        assert result.status.is_fault == (None in squares), result
        if result.status.is_fault:
            keys = [one.key for one, at in zip(self.sent, squares, strict=True) if at is None]
            names = [f"polygon {n}:" if ns == "polygon" else f"marker {ns}/{n}:" for ns, n in keys]
            assert any(name in result.reason for name in names), result
            return
        items = zip(convex_items(pipeline.obstacles), pipeline.obstacles._parts, strict=True)
        fixed = [shapely.multipoints(v).convex_hull for (v, _), part in items if not part.moving]
        assert shapely.union_all(fixed).symmetric_difference(shapely.union_all(squares)).area < 1e-9


TestTwoPublishers = TwoPublishers.TestCase
TestTwoPublishers.settings = settings(max_examples=40, stateful_step_count=25)
