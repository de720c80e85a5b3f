"""Compiles or loads the kernels that only a robot with a description needs."""

import numpy as np

from polytope_cbf.geometry._transform import IDENTITY
from polytope_cbf.pipeline._described import Described
from polytope_cbf.pipeline._settings import Config
from polytope_cbf.robot.description._solids import box
from polytope_cbf.robot.description._urdf import Urdf
from polytope_cbf.sensing._body import Body
from polytope_cbf.sensing._tree import FrameTree
from polytope_cbf.sensing.cloud._reader import CloudSource
from polytope_cbf.sensing.scan._reader import ScanSource
from polytope_cbf.sensing.seen._space import SeenSpace


def rehearse(config: Config) -> None:
    cube = Urdf("", "cube", {"cube": [box(np.ones(3))]}, [])
    shape, seen = Described(cube, config, FrameTree()).at(0.0), SeenSpace(1.0, 1.0)
    seen.cover(shape, (0.0, 0.0, 0.0), 0.0)
    body, laser = Body(shape, own=shape), ScanSource(Body(shape, own=shape))
    laser._memory.keep(laser._memory.returns, IDENTITY, (0.0, 0.0, 0.0), 0.0)
    laser._redescribe()
    if any(source.type == "pointcloud" for source in config.sources.values()):
        CloudSource(body).update(np.ones((1, 3)), IDENTITY, IDENTITY, 0.0)
