"""Real cameras and lidars on wrong mounts: is the floor kept, and are a box and an edge found?

The floor is model-labelled, but for the corridor's labels, which are the makers' own.
"""

import contextlib
import math
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np
import pypatchworkpp
from scipy.spatial import KDTree

from benchmarks import recordings
from benchmarks.recordings import Frame
from benchmarks.reporting.command import parser, verdict
from polytope_cbf import Pipeline
from polytope_cbf._jit import Array, Vector3
from polytope_cbf.geometry._transform import Transform
from polytope_cbf.pipeline._range_feed import RangeFeed
from polytope_cbf.robot._footprint import place
from polytope_cbf.sensors._observation import IGNORED
from polytope_cbf.sensors._point_source import observe_cloud
from polytope_cbf.sim import _messages

ERRORS = [(0, 0), *((0, k) for k in (-2, -1, 1, 2)), *((k, 0) for k in (-2, -1, 1, 2))]  # °
MOST_LOST, LEAST_SPEED, LEAST_RECALL, MOST_TIME = 0.02, 0.8, 0.99, 0.5
OUTDOORS = {"max_step_height": 0.15, "max_slope": 0.3}  # for the forest
_REACH, _CELL = 4.0, 0.05  # m that the map keeps; m of a cell of floor
_FLOOR, _THING = (-0.12, 0.03), (0.05, 2.0)  # m over the true plane; a polished floor dips
_BESIDE = 0.1  # m from a thing, in which the floor may fairly be occupied
_READINGS, _PERIOD, _STEP = 5, 0.1, 0.02
_BOX, _EDGE = (0.62, -0.2), (0.85, 0.95)  # m: the box's middle; between which the table ends
_UNDER_VIEW = 0.7  # m that the lab's camera has never seen when it sets off
_FURNITURE, _CLEARED = 0.15, 2.5  # m high; m within which it is taken out of the lab's frames
_SPEED = 0.5  # m/s
_STILL = (0.0, 0.0, 0.0)


class Rig:
    """A small round robot that is given a frame as a depth image, or else as a cloud."""

    def __init__(self, mount: tuple[float, ...], error: tuple[int, int], frame: Frame) -> None:
        stated = np.add(mount, (0, 0, 0, *np.radians(error), 0)).tolist()
        kind = "pointcloud" if frame.depth is None else "depth_image"
        self.pipeline, self._now = (
            Pipeline(
                {"robot_radius": 0.1, "observation_sources": ["eye"]}
                | {"eye.type": kind, "eye.mount_pose": stated}
                | (OUTDOORS if frame.name == "forest" else {})
            ),
            1000.0,
        )
        self.spent = math.inf  # s, from the last message to the command
        self.faults = 0  # steps

    def see(
        self,
        frame: Frame,
        pose: Vector3 = _STILL,
        twist: Vector3 = _STILL,
        nominal: Vector3 = _STILL,
    ) -> float:
        """The mean forward speed that is sent until the next frame."""
        self._now = now = self._now + _PERIOD
        head, pipeline, at = _messages.header(now, "eye"), self.pipeline, Transform.planar(*pose)
        pipeline.on_nominal(_messages.twist(*nominal), now)
        pipeline.on_odometry(_messages.odometry(now, at, twist), now)
        message: Any = _messages.cloud(head, frame.points)
        if frame.depth is not None:
            message, info = _image(head, frame.depth, frame.intrinsics)
            pipeline.on_camera_info("eye", info)
        began = time.perf_counter()
        pipeline.on_reading("eye", message, now)
        results = [pipeline.step(now)]
        self.spent = time.perf_counter() - began
        for passed in np.arange(_STEP, _PERIOD - 0.5 * _STEP, _STEP).tolist():
            later = at @ Transform.planar(*np.multiply(twist, passed))
            pipeline.on_odometry(_messages.odometry(now + passed, later, twist), now + passed)
            results.append(pipeline.step(now + passed))
        self.faults += sum(one.status.is_fault for one in results)
        return float(np.mean([one.command[0] for one in results]))

    def occupied(self, xy: Array) -> Array:
        return np.asarray(self.pipeline.local_map.occupancy(xy) == 100)


def _image(head: Any, depth: Array, intrinsics: tuple[float, ...]) -> tuple[Fields, Fields]:
    (height, width), (fx, fy, cx, cy) = depth.shape, intrinsics
    size = {"header": head, "height": height, "width": width}
    data = depth.reshape(-1).view(np.uint8)
    image = Fields(**size, encoding="16UC1", is_bigendian=0, step=2 * width, data=data)
    return image, Fields(**size, k=[fx, 0, cx, 0, fy, cy, 0, 0, 1])


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Patchwork++ prints from C++."""
    sys.stdout.flush()
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)


def patchwork(frame: Frame, error: tuple[int, int] = (0, 0)) -> tuple[Array, float]:
    """Which points it takes for ground, and the least seconds of its ground step."""
    stated = tuple(np.add(frame.mount, (0, 0, 0, *np.radians(error), 0)))
    points = frame._replace(mount=stated).in_base() - frame.mount[:3]
    valid = np.flatnonzero(np.isfinite(points).all(axis=1))
    options, spent = pypatchworkpp.Parameters(), math.inf
    options.sensor_height, options.min_range, options.enable_RNR = frame.mount[2], 0.2, False
    with _quietly():
        peer, given = pypatchworkpp.patchworkpp(options), points[valid].astype(np.float32)
        for _ in range(_READINGS):
            began = time.perf_counter()
            peer.estimateGround(given)
            spent = min(spent, time.perf_counter() - began)
    ground = np.zeros(len(points), bool)
    ground[valid[peer.getGroundIndices()]] = True
    return ground, spent


def _cells(xy: Array) -> Array:
    return np.asarray((np.unique(np.floor(xy / _CELL), axis=0) + 0.5) * _CELL)


def floor_of(frame: Frame) -> Array:
    """The x and y of the cells of bare floor. The forest has no plane, so Patchwork++ says."""
    points = frame.in_base()
    z, near = points[:, 2], np.hypot(*points[:, :2].T) < _REACH
    floor, things = (z > _FLOOR[0]) & (z < _FLOOR[1]), (z > _THING[0]) & (z < _THING[1])
    if frame.name == "forest":
        floor = patchwork(frame)[0]
        things = ~floor & (z < _THING[1])
    if frame.name == "things/table_edge":
        things |= points[:, 0] > _EDGE[0]
    cells = _cells(points[floor & near, :2])
    away = KDTree(_cells(points[things, :2])).query(cells)[0] > _BESIDE + _CELL
    return np.asarray(cells[away])


def _finds_its_thing(frame: Frame, rig: Rig) -> bool:
    if frame.name == "things/box_and_laptop":
        return bool(rig.occupied(np.array([_BOX])).all())
    if frame.name == "things/table_edge":  # along each line of sight past the mug
        ahead = np.arange(_EDGE[0] - _CELL, _EDGE[1], 0.01)
        lines = (np.column_stack([ahead, 0 * ahead + y]) for y in (-0.25, 0.0, 0.05, 0.1, 0.15))
        return all(rig.occupied(line).any() for line in lines)
    return True


def single_frames(data: Path) -> Iterator[tuple[str, bool]]:
    for frame in recordings.single_frames(data):
        floor, lost, found, spent = floor_of(frame), [], True, math.inf
        for error in ERRORS:
            rig = Rig(frame.mount, error, frame)
            for k in range(_READINGS):
                rig.see(frame)
                spent = min(spent, rig.spent if k else math.inf)
            lost.append(rig.occupied(floor).mean())
            found = found and not rig.faults and _finds_its_thing(frame, rig)
        peer = patchwork(frame)[1]
        yield (
            f"{frame.name}: at most {max(lost):.1%} of {len(floor)} cells of floor lost"
            + ("" if found else "; A FAULT, OR ITS THING WAS MISSED"),
            max(lost) <= MOST_LOST and found,
        )
        share = spent / peer
        note = "" if share <= MOST_TIME else f" (over the aim of {MOST_TIME})"
        yield f"  {1e3 * spent:.1f} ms, {share:.2f} of Patchwork++'s {1e3 * peer:.1f}{note}", True


def _kept_as_ground(rig: Rig, frame: Frame) -> Array:
    """For each point: it is not taken for an obstacle, nor is its place the edge of a drop."""
    feed, local_map = rig.pipeline.feeds["eye"], rig.pipeline.local_map
    assert isinstance(feed, RangeFeed)
    mount = Transform.from_rpy(*feed.source.settings.mount_pose)
    cloud = observe_cloud(frame.points, mount, mount, Transform(), 2000.0)
    local_map._integrate(("eye", "eye"), cloud, feed.rules)
    drops = np.vstack([local_map._ground().drops, [1e9, 1e9]])
    at_drop = KDTree(drops).query(np.nan_to_num(frame.in_base()[:, :2]))[0] < _CELL
    return np.asarray((cloud.kinds == IGNORED) & ~at_drop)


def labelled(data: Path) -> tuple[str, bool]:
    frame, labels = next(recordings.single_frames(data)), recordings.corridor_labels(data)
    drivable = (labels == 1) & np.isfinite(frame.points[:, 0])
    ours = min(
        _kept_as_ground(Rig(frame.mount, error, frame), frame)[drivable].mean() for error in ERRORS
    )
    theirs = min(patchwork(frame, error)[0][drivable].mean() for error in ERRORS)
    said = f"corridor, by its labels: recall at least {ours:.1%}; Patchwork++ {theirs:.1%}"
    return said, ours >= LEAST_RECALL


def lab_floor(data: Path) -> tuple[str, bool]:
    """Along the rig's own track. Its stated mount does not follow its wobble."""
    poses, frames = zip(*recordings.lab_drive(data), strict=True)
    floors, lost = {k: floor_of(frames[k]) for k in range(0, len(frames), 5)}, []
    for error in ERRORS:
        rig, occupied = Rig(recordings.mount_of(*recordings.LAB_MOUNT), error, frames[0]), 0
        for k, (pose, frame) in enumerate(zip(poses, frames, strict=True)):
            rig.see(frame, pose)
            occupied += rig.occupied(place(floors[k], pose)).sum() if k in floors else 0
        lost.append(occupied / sum(map(len, floors.values())))
    return f"lab_drive: at most {max(lost):.1%} of the floor lost", max(lost) <= MOST_LOST


def _cleared(frame: Frame) -> Frame:
    """With no depth where near furniture stands."""
    assert frame.depth is not None
    points = np.nan_to_num(frame.in_base())
    tall = (points[:, 2] > _FURNITURE) & (points[:, 0] < _CLEARED)
    places = KDTree(_cells(np.vstack([points[tall, :2], [1e3, 1e3]])))
    beside = places.query(points[:, :2], distance_upper_bound=2.0 * _BESIDE)[0] < math.inf
    return frame._replace(depth=frame.depth * ~beside.reshape(frame.depth.shape))


def lab_speed(data: Path) -> tuple[str, bool]:
    """The robot drives straight on as the filter lets it, and is shown the lab's floor.

    The rig's own track passes within 0.1 m of furniture, so it says little about the floor.
    """
    frames, kept = [_cleared(frame) for _, frame in recordings.lab_drive(data)], []
    for error in ERRORS:
        rig, speeds = Rig(recordings.mount_of(*recordings.LAB_MOUNT), error, frames[0]), []
        x = speed = 0.0
        for frame in frames:
            sent = rig.see(frame, (x, 0.0, 0.0), (speed, 0.0, 0.0), (_SPEED, 0.0, 0.0))
            x, speed = x + speed * _PERIOD, sent
            speeds += [sent] * (x > _UNDER_VIEW)
        kept.append(np.mean(speeds) / _SPEED if speeds else 0.0)
    return f"lab_drive: at least {min(kept):.0%} of {_SPEED} m/s kept", min(kept) >= LEAST_SPEED


def main() -> int:
    data, holds = parser(__doc__, 0, needs_data=True).parse_args().data, True
    for checks in (
        single_frames(data),
        (check(data) for check in (labelled, lab_floor, lab_speed)),
    ):
        for said, good in checks:
            print(said + ("" if good else "  MISSED"), flush=True)
            holds = holds and good
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
