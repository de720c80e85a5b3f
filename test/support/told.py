"""The robot of the field faults with no sensor: it knows only what it is told."""

import itertools
import math

from polytope_cbf import Pipeline
from polytope_cbf.sensing import Transform
from polytope_cbf.sensors._marker_figures import CUBE
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._localised import LocalisedRobot
from polytope_cbf.sim._real_base import real_plant
from polytope_cbf.sim._robots import BARN_BODY
from polytope_cbf.sim._sensed import Odometer
from support.sensed import drive

FRONT, FAST = 0.254, (1.0, 0.0, 0.0)


def parameters(kind, **params):
    own = {"observation_sources": ["told"], "told.type": kind, "source_timeout": 0.0}
    robot = {"footprint": BARN_BODY, "max_velocity": [1.0, 1.0, 1.0], "steering": False}
    return robot | own | {key.replace("__", "."): value for key, value in params.items()}


def told(kind, start=(0.0, 0.0, 0.0), drift=0.0, plant=None, **params):
    """On a real base, with `map` where the world truly is."""
    plant = plant or real_plant(start, 0.1, (1.0, 1.0, 2.0))
    return LocalisedRobot(parameters(kind, **params), plant, Odometer(drift, 0.01), Transform())


def tell(robot, message):
    robot.pipeline.on_reading("told", message, robot.now)


def drive_told(robot, nominal, seconds, every=0, say=None):
    """`say(count)` is called at every so many steps."""
    steps = itertools.count()

    def driver(plant):
        step = next(steps)
        if every and step % every == 0:
            say(step // every)
        return nominal(plant) if callable(nominal) else nominal

    return drive(robot, driver, seconds)


def cube(x, y=0.0, size=1.0, frame="odom", stamp=0.0, kind=CUBE, **fields):
    fields = {"scale": raw.vector(size, size, size)} | fields
    return raw.marker(raw.header(stamp, frame), kind, Transform(x, y), **fields)


def array(*markers):
    return raw.Fields(markers=list(markers))


class Parked:
    """A pipeline whose robot stands at the origin. `ahead` is the gap to what is straight ahead."""

    def __init__(self, kind="markers", **params):
        self.pipeline, self.now = Pipeline(parameters(kind, **params)), 100.0

    def link(self, parent, child, pose, static=False):
        self.pipeline.on_transforms(raw.transforms(self.now, parent, child, pose), static)

    def step(self, *messages, passed=0.02, hurried=False):
        """Time passes after the step."""
        self.pipeline.on_odometry(raw.odometry(self.now, Transform(), (0, 0, 0)), self.now)
        self.pipeline.on_nominal(raw.twist(), self.now)
        for message in messages:
            self.pipeline.on_reading("told", message, self.now)
        result, self.now = self.pipeline.step(self.now, hurried), self.now + passed
        return result

    def wait(self, seconds):
        return [self.step(passed=0.05) for _ in range(math.ceil(seconds / 0.05))][-1]

    @property
    def speeds(self):
        parts = self.pipeline.obstacles._parts
        return [math.hypot(part.vx, part.vy) for part in parts if part.moving]
