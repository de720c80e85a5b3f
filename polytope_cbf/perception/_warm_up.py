"""Runs every kernel of the map once, so that none is compiled or loaded while the robot drives."""

from collections.abc import Callable

import numpy as np

from polytope_cbf._records import table
from polytope_cbf.geometry._plane import Frame
from polytope_cbf.geometry._transform import IDENTITY
from polytope_cbf.perception._averaging import allowance
from polytope_cbf.perception._clearing import upward_slope
from polytope_cbf.perception._doubt import drop_speck, spread_doubt
from polytope_cbf.perception._free_layer import NO_HEIGHT_LAYERS, NO_LAYER, paint_parts
from polytope_cbf.perception._local_map import LocalMap
from polytope_cbf.perception._occlusion import ShadowEdge, hiding_zones
from polytope_cbf.perception._returns import Return
from polytope_cbf.perception._rules import Rules
from polytope_cbf.perception._self_filter import are_own
from polytope_cbf.robot._footprint import Footprint
from polytope_cbf.sensors._observation import Observation
from polytope_cbf.sensors._source import KnownCells

_HOME, _AT_HOME = (0.0, 0.0, 0.0), Frame(0.0, 0.0, 1.0, 0.0)


def warm_up_map(shape: Footprint) -> None:
    trial, body = LocalMap(), shape.packed()
    trial._follow(shape, _HOME, 0.0)
    trial._trust("", KnownCells(np.zeros((1, 1), np.int8), 1.0, IDENTITY, 0), _HOME)
    paint_parts(NO_LAYER, NO_HEIGHT_LAYERS, body, _AT_HOME, np.empty((len(body.edges), 2)))


def warm_up_sensor(example: Callable[[], Observation], rules: Rules) -> None:
    """Two sensors of its kind, which move between their readings."""
    trial = LocalMap()
    if rules.ground:  # it may be switched on while the robot drives
        rules = rules.replaced(ground=rules.ground._replace(detect_drops=True))
    trial._finds_shadows = True
    trial._follow(rules.body.footprint, _HOME, 0.0)
    for time, frame in enumerate("abab"):
        observation = example()._replace(base=_AT_HOME._replace(x=0.2 * time), stamp=float(time))
        trial._integrate(("", frame), observation, rules)
    trial._obstacles("")
    trial._wedged(_HOME, 0.0)
    trial._free.forget_older(0.0, 0.0, 1.0, 0.0)
    edges = table(ShadowEdge, 1)
    edges["end_x"] = 1.0
    hiding_zones(edges, (0.0, 0.0), (0.0, 0.0), 1.0)
    trial._grid()
    returns = trial._sensors["", "a"].returns
    if rules.ground:  # the example shows no drop
        trial._sensors["", "a"].ground.drops = table(Return, 1)
        trial._drops()
        trial._grid()
    are_own(returns, rules.shapes, _AT_HOME)
    spread_doubt(returns, returns)
    drop_speck(returns[:0], returns)
    trial._remembered_at((0.0, 0.0), _HOME, _HOME)
    upward_slope(0.0, 0.0, 0.0)
    allowance(0.0, 0.0)
