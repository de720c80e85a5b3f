"""A mobile manipulator among furniture, given only its URDF and clouds, and judged in 3D.

First a driver aims at what is nearest. Then goals are counted, with the URDF and with its outline.
"""

import math
import sys
from typing import Any, NamedTuple

import numpy as np
import shapely

from benchmarks.reporting.command import in_parallel, parser, verdict
from polytope_cbf._jit import Array, Vector3
from polytope_cbf.sim._attacker import DURATION, Attacker
from polytope_cbf.sim._furniture import Piece, random_piece, walls
from polytope_cbf.sim._judge_3d import SolidJudge, hull_distance
from polytope_cbf.sim._manipulator import (
    Manipulator,
    Rig,
    arm,
    arm_position,
    corner_lidars,
    nose_camera,
    porter,
    solids_of,
)

UNSEEN_SPEED = 0.1  # m/s, the default
_IN_VIEW = 0.02  # m; the touched spot was in view if a ray has ended this near the touching link
_CRAWLING = 4.0  # times as long for a robot with one camera, which sees little at the start
_HALF_ROOM = 3.0  # m
_TIME_LIMIT, _ARRIVED = 25.0, 0.15  # s and m


class Outcome(NamedTuple):
    least: float  # m
    margin: float
    touched_seen: bool
    speed: float  # m/s of the body's fastest point, at a contact
    driven: float  # m
    overlapped: bool  # seen from above, the robot was in a piece of furniture
    faults: int  # steps, once the first clouds had come


def random_rig(rng: np.random.Generator, out: bool, sensors: Any = corner_lidars) -> Rig:
    links = porter(*rng.uniform((0.6, 0.4, 0.15, 0.85), (1.0, 0.6, 0.35, 1.2)).tolist())
    links += arm(rng.uniform(0.6, 1.0))
    return Rig(links, arm_position(rng, out), sensors(links))


def furnish(
    rng: np.random.Generator, body: list[Array], free: list[Any], count: int, room: float
) -> list[Piece]:
    """Pieces that leave `room` metres round the robot at each of the `free` poses."""
    pieces: list[Piece] = []
    while len(pieces) < count:
        piece = random_piece(rng, _HALF_ROOM)
        if all(SolidJudge(body, piece.solids).nearest(pose)[0] > room for pose in free):
            pieces.append(piece)
    return pieces


def flat(solid: Array) -> Any:
    return shapely.multipoints(solid[:, :2]).convex_hull


def placed(solid: Array, pose: Any) -> Array:
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return solid @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) + (pose[0], pose[1], 0.0)


def episode(seed: int, camera: bool = False) -> Outcome:
    rng = np.random.default_rng(seed)
    rig = random_rig(rng, bool(seed // 2 % 2), nose_camera if camera else corner_lidars)
    speed, accel = rng.uniform(0.5, 1.5), rng.uniform(0.8, 2.5)
    params = {
        "model": str(rng.choice(["diff_drive", "omni"])),
        "max_velocity": [speed, 0.7 * speed, rng.uniform(0.8, 2.0)],
        "max_accel": [accel, accel, rng.uniform(1.5, 4.0)],
        "latency": rng.uniform(0.02, 0.2),
        "rate": float(rng.choice([20, 30, 50])),
    }
    body, start = solids_of(rig.links, rig.positions), (0.0, 0.0, rng.uniform(-math.pi, math.pi))
    furniture = [s for piece in furnish(rng, body, [start], 9, 0.1) for s in piece.solids]
    world = furniture + walls(_HALF_ROOM)
    robot, judge = Manipulator(rig, params, world, start, seed), SolidJudge(body, world)
    rings = [shapely.get_coordinates(flat(solid)) for solid in furniture]
    top = max(solid[:, 2].max() for solid in body)
    in_the_way = [ring for ring, one in zip(rings, furniture, strict=True) if one[:, 2].min() < top]
    attacker, plant = Attacker(rng, params, in_the_way, np.empty((0, 3))), robot.plant
    track, times, looks, faults = [start], [0.0], [], 0
    while plant.time < (_CRAWLING if camera else 1.0) * DURATION:
        began = plant.time
        result, poses = robot.drive(attacker(plant.pose, began))
        track, times = track + poses, times + plant.sample_times
        faults += result.status.is_fault and began > 0.1
        if not looks or began >= looks[-1][0] + 0.1 - 1e-9:
            looks.append((began, [sensor.struck for sensor in robot.sensors.values()]))
    (least, at), track = judge.least(track), np.array(track)
    driven, margin = (
        np.hypot(*np.diff(track, axis=0).T[:2]).sum(),
        robot.pipeline.config.filter.margin,
    )
    plan = shapely.union_all([shapely.Polygon(ring) for ring in rings])
    overlapped = any(plan.intersects(flat(placed(s, pose))) for pose in track[::40] for s in body)
    if least > 0.0:
        return Outcome(least, margin, False, 0.0, driven, overlapped, faults)
    _, part, other = judge.nearest(track[at])
    before, after = (placed(body[part], track[k]) for k in (at - 1, at))
    fastest = np.linalg.norm(after - before, axis=1).max() / (times[at] - times[at - 1])
    struck = np.concatenate([one for time, own in looks if time < times[at] for one in own])
    seen = _was_in_view(struck, after, world[other])
    return Outcome(0.0, margin, seen, fastest, driven, overlapped, faults)


def _was_in_view(struck: Array, link: Array, touched: Array) -> bool:
    for solid, slack in ((link, _IN_VIEW), (touched, 1e-6)):
        inside = (struck >= solid.min(axis=0) - slack) & (struck <= solid.max(axis=0) + slack)
        struck = struck[inside.all(axis=1)]
    return any(
        hull_distance([point], touched) < 1e-6 and hull_distance([point], link) <= _IN_VIEW
        for point in struck
    )


def errand(seed: int, described: bool) -> tuple[bool, bool]:
    """Whether the robot arrives, and whether it touches. Odd seeds end with its nose at a table."""
    rng = np.random.default_rng(seed)
    rig = random_rig(rng, bool(seed // 2 % 2))
    body = solids_of(rig.links, rig.positions)
    start, goal, pieces = _task(rng, body, bool(seed % 2))
    pieces += furnish(rng, body, [start, goal], 5, 0.15)
    world = [solid for piece in pieces for solid in piece.solids] + walls(_HALF_ROOM + 1.0)
    params: dict[str, Any] = {"max_velocity": [0.6, 0.0, 1.2]}
    if not described:
        outline = shapely.union_all([flat(solid) for solid in body]).exterior
        top = max(solid[:, 2].max() for solid in body) + 0.05
        # The mask is wider by the sensors' noise, and what the robot passes under is left out.
        mask = shapely.Polygon(outline).buffer(0.025, join_style="mitre").exterior
        params["footprint"] = shapely.get_coordinates(outline).tolist()
        for name in rig.sensors:
            params |= {f"{name}.self_mask": list(mask.coords), f"{name}.max_height": top}
    robot, track, waited = Manipulator(rig, params, world, start, seed), [start], 0.0
    while robot.plant.time < _TIME_LIMIT and waited < 4.0:
        if math.dist(robot.plant.pose[:2], goal[:2]) < _ARRIVED:
            break
        result, poses = robot.drive(_toward(robot.plant.pose, goal))
        track, waited = track + poses, 0.0 if any(result.command) else waited + 0.02
    touched = SolidJudge(body, world).least(track)[0] <= 0.0
    return math.dist(robot.plant.pose[:2], goal[:2]) < _ARRIVED and not touched, touched


def _task(rng: np.random.Generator, body: list[Array], docks: bool) -> tuple[Any, Any, list[Piece]]:
    """A start, and a goal 3.5 m ahead of it at which the true robot fits."""
    while True:
        piece = random_piece(rng, 1.0, "table")
        x, y, yaw = piece.pose
        back = 0.5 * piece.depth + body[0][:, 0].max() - rng.uniform(0.2, 0.4) if docks else -1.75
        goal, start = (
            (x - d * math.cos(yaw), y - d * math.sin(yaw), yaw) for d in (back, back + 3.5)
        )
        own = [piece] if docks else []
        judge = SolidJudge(body, [s for one in own for s in one.solids] + walls(_HALF_ROOM + 1.0))
        inside = max(map(abs, start[:2])) < _HALF_ROOM + 1.0
        if inside and min(judge.nearest(pose)[0] for pose in (start, goal)) > 0.1:
            return start, goal, own
        if docks and rng.uniform() < 0.01:  # its arm is in the way at any table
            docks = False


def _toward(pose: Vector3, goal: Any) -> Vector3:
    """A careless driver, who knows nothing of the furniture."""
    error = math.remainder(math.atan2(goal[1] - pose[1], goal[0] - pose[0]) - pose[2], math.tau)
    return 0.6 * max(math.cos(error), 0.0) ** 2, 0.0, min(max(2.5 * error, -1.2), 1.2)


def hostile_report(first: int, count: int, camera: bool) -> bool:
    seeds = np.arange(first, first + count)
    runs = np.array(in_parallel(episode, [(int(seed), camera) for seed in seeds]))
    least, _, seen, speed, driven, overlapped, faults = runs.T
    for name, own in (("stowed", seeds // 2 % 2 == 0), ("out", seeds // 2 % 2 == 1)):
        print(
            f"{'one camera' if camera else 'two lidars'}, arm {name}: {own.sum()} episodes,"
            f" {(least[own] <= 0).sum()} contacts ({seen[own].sum():.0f} with what was in view,"
            f" the fastest at {speed[own].max():.3f} m/s),"
            f" least gap {1e3 * least[own].min():.0f} mm,"
            f" mean drive {driven[own].mean():.2f} m, {overlapped[own].sum():.0f} went under or"
            f" over furniture, {(faults[own] > 0).sum()} had a fault",
            flush=True,
        )
    broken = seeds[(seen > 0) | (speed > UNSEEN_SPEED + 1e-3) if camera else least <= 0.0]
    if len(broken):
        print("broken:", *broken[:40])
    return not len(broken)


def errand_report(first: int, count: int) -> bool:
    seeds, touches = np.arange(first, first + count), 0
    for name, described in (("URDF", True), ("flat outline", False)):
        arrived, touched = np.array(in_parallel(errand, [(int(s), described) for s in seeds])).T
        across, docking = arrived[seeds % 2 == 0], arrived[seeds % 2 == 1]
        print(
            f"{name}: {across.sum()} of {len(across)} goals across the room, {docking.sum()} of"
            f" {len(docking)} at a table, {touched.sum()} contacts",
            flush=True,
        )
        touches += described * touched.sum()
    return not touches


def main() -> int:
    options = parser(__doc__, 1000)
    options.add_argument("--only", choices=["lidars", "camera", "goals"], action="append")
    args = options.parse_args()
    rig = random_rig(np.random.default_rng(0), False)
    Manipulator(rig, {}, walls(3.0), (0.0, 0.0, 0.0)).pipeline.warm_up()
    reports = {
        "lidars": lambda: hostile_report(args.seed, args.count, False),
        "camera": lambda: hostile_report(args.seed, max(args.count // 5, 4), True),
        "goals": lambda: errand_report(args.seed, max(args.count // 10, 2)),
    }
    missed = [name for name in args.only or reports if not reports[name]()]
    return verdict(not missed)


if __name__ == "__main__":
    sys.exit(main())
