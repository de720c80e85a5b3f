"""Scenario files: robots, obstacles, starts and goals."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from polytope_cbf._errors import InputError, SettingsError, quote
from polytope_cbf._files import read_table, read_yaml
from polytope_cbf._jit import Array, Vector3
from polytope_cbf._schema import Spec, build, setting
from polytope_cbf.control._obstacles import Obstacles, check_vertex_count, from_arrays, merge
from polytope_cbf.control._settings import Settings
from polytope_cbf.control.fleet._filter import COORDINATIONS
from polytope_cbf.geometry._outline import parse_points, simple_outline
from polytope_cbf.geometry._packing import pack_outlines
from polytope_cbf.geometry._polytope import Polytope
from polytope_cbf.sensing import Transform, load_map
from polytope_cbf.sensors._grid_cells import cover, rectangle_corners
from polytope_cbf.sim._laser import LaserSettings

VERSION = 1
MAX_ROBOTS = MAX_WALKERS = 200
MAX_STEPS = 500_000  # of all robots together
MAX_MAP_BLOCKS = 1_000_000  # rectangles of occupied cells
MAX_PATH = 20_000.0  # m
_JOINED = 1e-9  # m
BUILT_IN = {
    path.stem: path for path in sorted(Path(__file__).with_name("scenarios").glob("*.yaml"))
}


@dataclass(frozen=True)
class CommonKeys:
    version: Any = setting(VERSION, "any", "The format's version.")
    description: str = setting("", "text", "One line for the report.")
    dimension: Any = setting(2, "any", "2, or 3 for a rigid body in space.")
    robot: Any = setting(None, "any", "The filter's settings.")
    obstacles: Any = setting(None, "any", "What is in the way.")
    start: Any = setting(None, "any", "x, y and yaw.", "m, m, rad")
    path: Any = setting(None, "any", "Points for the follower, or a CSV file of x and y.", "m")
    goal: Any = setting(
        None, "any", "x and y, and yaw if it matters. Unset: the path's end.", "m, m, rad"
    )
    goal_tolerance: float = setting(
        0.2, "number", "How near counts as reached.", "m", low=0.01, high=1000
    )
    time_limit: float = setting(60.0, "number", "When to give up.", "s", low=0.01, high=3600)


@dataclass(frozen=True)
class PlanarKeys(CommonKeys):
    controller: Any = setting(None, "any", "What makes the nominal command.")
    laser: Any = setting(None, "any", "If present, the filter sees only this laser.")
    walkers: Any = setting(
        None, "any", "People for the laser to see: a list of x, y, vx and vy.", "m, m, m/s, m/s"
    )
    robots: Any = setting(
        None, "any", "A fleet: a list of `robot`, `start`, `goal`, `path` and `controller`."
    )
    coordination: str = setting(
        "decentralised", "text", "How a fleet is filtered.", choices=COORDINATIONS
    )


@dataclass(frozen=True)
class ObstacleKeys:
    polygons: Any = setting(None, "any", "A list of outlines, convex or not.", "m")
    polytopes: Any = setting(
        None, "any", "A list of `A` with `b`, `vertices`, or `box: [low, high]`.", "m"
    )
    circles: Any = setting(None, "any", "A list of x, y and radius.", "m")
    csv: str | None = setting(
        None, "text", "A file of x, y and radius; without a radius they are points."
    )
    map: str | None = setting(
        None, "text", "A map_server YAML file. Its occupied cells are obstacles."
    )


@dataclass(frozen=True)
class ControllerSettings:
    type: str = setting("follower", "text", "The kind.", choices=("follower", "clf", "planner"))
    speed: float | None = setting(
        None, "number", "The follower's speed. Unset: the top speed.", "m/s", low=0.001, high=50
    )
    lookahead: float = setting(
        0.6, "number", "How far ahead the follower aims.", "m", low=0.01, high=100
    )
    planning_time: float = setting(
        10.0, "number", "The planner's limit of processor time.", "s", low=0.001, high=600
    )


@dataclass(frozen=True, eq=False)
class Agent:
    params: dict[str, Any]
    robot: Settings
    start: Vector3
    goal: tuple[float, ...]
    path: Array
    controller: ControllerSettings


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    keys: PlanarKeys
    agents: list[Agent]
    polygons: list[Array]
    circles: Array
    laser: LaserSettings | None
    map_blocks: int = 0  # how many of the last polygons are a map's rectangles
    walkers: Array = field(default_factory=lambda: np.empty((0, 4)))

    def obstacles(self) -> Obstacles:
        drawn = len(self.polygons) - self.map_blocks
        shapes = Obstacles(self.polygons[:drawn], self.circles)
        if not self.map_blocks:
            return shapes
        # Rectangles need none of the checks and cuts that limit how many polygons there may be.
        blocks = from_arrays(packed=pack_outlines(self.polygons[drawn:]))
        return merge({"obstacle": shapes, "map": blocks})


@contextlib.contextmanager
def naming(where: object) -> Iterator[None]:
    """Put a file or a key in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def read_scenario(name: str) -> tuple[Path, dict[str, Any]]:
    """The file and the content of a built-in scenario, or of a path."""
    path = BUILT_IN.get(name) or Path(name)
    if not path.suffix and not path.exists():
        raise InputError(f"{name}: no such file or scenario; built in are {', '.join(BUILT_IN)}")
    content = read_yaml(path)
    if content.get("version", VERSION) != VERSION:
        raise InputError(
            f"{path}: version: this release reads {VERSION}, not {quote(content['version'])}"
        )
    if content.get("dimension", 2) not in (2, 3):
        raise InputError(f"{path}: dimension: must be 2 or 3, not {quote(content['dimension'])}")
    return path, content


def numbers(key: str, value: Any, size: int) -> Any:
    if value is None:
        raise SettingsError(f"{key}: missing")
    return Spec("numbers", "", size=size, low=-1e7, high=1e7).convert(key, value)


def listed(key: str, value: Any) -> list[Any]:
    if value is not None and not isinstance(value, list):
        raise SettingsError(f"{key}: must be a list, not {quote(value)}")
    return value or []


def mapping(key: str, value: Any) -> dict[str, Any]:
    if value is not None and not isinstance(value, dict):
        raise SettingsError(f"{key}: must hold keys and values, not {quote(value)}")
    return value or {}


def timed_commands(entries: Any, rate: float) -> list[Any]:
    """Rows of seconds, vx, vy and ω, for a filter of this rate."""
    commands = [
        numbers(f"commands[{k}]", one, 4) for k, one in enumerate(listed("commands", entries))
    ]
    seconds = [command[0] for command in commands]
    if not seconds or min(seconds) * rate < 1.0 or sum(seconds) * rate > MAX_STEPS:
        raise SettingsError(f"commands: each must last a step, and all at most {MAX_STEPS}")
    return commands


def _polytope(folder: Path, entry: Any, dimension: int) -> Polytope:
    keys = sorted(map(str, entry)) if isinstance(entry, dict) else None
    if keys == ["box"] and isinstance(entry["box"], list) and len(entry["box"]) == 2:
        shape = Polytope.box(*(numbers("box", corner, dimension) for corner in entry["box"]))
    elif keys == ["vertices"]:
        shape = Polytope.from_vertices(entry["vertices"])
    elif keys == ["A", "b"]:
        shape = Polytope.from_halfspaces(
            entry["A"], numbers("b", entry["b"], len(listed("A", entry["A"])))
        )
    elif keys in (["mesh"], ["mesh", "scale"]):
        scale = Spec("number", "", low=1e-9).convert("scale", entry.get("scale", 1))
        shape = Polytope.from_mesh(folder / str(entry["mesh"]), scale)
    else:
        raise InputError(
            f"must be a box of two corners, vertices, A and b, or a mesh, not {quote(entry)}"
        )
    if shape.A.shape[1] != dimension:
        raise InputError(f"must have {dimension} coordinates")
    return shape


def polytopes(folder: Path, key: str, entries: Any, dimension: int = 3) -> list[Polytope]:
    found = []
    for index, entry in enumerate(listed(key, entries)):
        with naming(f"{key}[{index}]"):
            found.append(_polytope(folder, entry, dimension))
    return found


def _with_footprint(folder: Path, robot: dict[str, Any], prefix: str) -> dict[str, Any]:
    """A robot may be given as polytopes, in `parts` as in 3D or as its `footprint`."""
    key, given = "parts", robot.get("parts")
    if given is not None and robot.get("footprint") is not None:
        raise SettingsError(f"{prefix}parts: give them or a footprint, not both")
    if isinstance(robot.get("footprint"), dict):
        key, given = "footprint", [robot["footprint"]]
    if given is None:
        return robot
    # Rounded, so that parts which share a face are found to touch.
    parts = [shapely.Polygon(one.vertices) for one in polytopes(folder, prefix + key, given, 2)]
    whole = shapely.simplify(shapely.union_all(parts, grid_size=_JOINED), _JOINED)
    if whole.geom_type != "Polygon" or whole.is_empty:
        raise SettingsError(f"{prefix}{key}: they must join into one outline")
    outline = shapely.get_coordinates(whole.exterior)[:-1].tolist()
    return {name: value for name, value in robot.items() if name != key} | {"footprint": outline}


def planar_scenario(
    path: Path, content: Mapping[str, Any], overrides: Mapping[str, Any]
) -> Scenario:
    """`overrides` replace filter settings for every robot, or the fleet's `coordination`."""
    overrides = dict(overrides)
    with naming(path):
        if "coordination" in overrides:
            content = {**content, "coordination": overrides.pop("coordination")}
        keys = build(PlanarKeys, content)
        members = listed("robots", keys.robots)
        if len(members) > MAX_ROBOTS:
            raise SettingsError(f"robots: {len(members)} of them; the limit is {MAX_ROBOTS}")
        agents = [
            _agent(
                path.parent,
                keys,
                mapping(f"robots[{k}]", member),
                overrides,
                f"robots[{k}]." if members else "",
            )
            for k, member in enumerate(members or [{}])
        ]
        steps = keys.time_limit * sum(agent.robot.rate for agent in agents)
        if steps > MAX_STEPS:
            raise SettingsError(
                f"time_limit: {keys.time_limit:g} s is {steps:.0f} steps; the limit is {MAX_STEPS}"
            )
        if keys.laser is not None and len(agents) > 1:
            raise SettingsError("laser: only a single robot can have one")
        laser = None if keys.laser is None else build(LaserSettings, keys.laser, "laser.")
        polygons, circles, blocks = _obstacles(
            path.parent, build(ObstacleKeys, _by_kind(keys.obstacles), "obstacles.")
        )
        world = polygons + blocks, circles, laser, len(blocks), _walkers(keys)
        return Scenario(path.stem, keys, agents, *world)


def _by_kind(obstacles: Any) -> Any:
    """A plain list is of polytopes, as in 3D."""
    return {"polytopes": obstacles} if isinstance(obstacles, list) else obstacles or {}


def _walkers(keys: PlanarKeys) -> Array:
    rows = listed("walkers", keys.walkers)
    if rows and keys.laser is None:
        raise SettingsError("walkers: only a laser sees them; add `laser: {}`")
    if len(rows) > MAX_WALKERS:
        raise SettingsError(f"walkers: {len(rows)} of them; the limit is {MAX_WALKERS}")
    return np.array([numbers(f"walkers[{k}]", row, 4) for k, row in enumerate(rows)]).reshape(-1, 4)


def load_planar(name: str, overrides: Mapping[str, Any] | None = None) -> Scenario:
    path, content = read_scenario(name)
    if content.get("dimension") == 3:
        raise InputError(f"{path}: dimension: a 3D scenario runs only in `polytope-cbf sim`")
    for key in sorted(content.keys() & {"urdf", "ground"}):
        raise InputError(f"{path}: {key}: such a scenario runs only in `polytope-cbf sim`")
    return planar_scenario(path, content, overrides or {})


def _agent(
    folder: Path, keys: PlanarKeys, own: dict[str, Any], overrides: dict[str, Any], prefix: str
) -> Agent:
    names = ("robot", "start", "goal", "path", "controller")
    for key in own.keys() - set(names):
        raise SettingsError(f"{prefix}{key}: unknown key; a robot has {', '.join(names)}")
    start, goal, route, control = (own.get(name, getattr(keys, name)) for name in names[1:])
    start = numbers(prefix + "start", start, 3)
    if route is not None:
        with naming(prefix + "path"):
            in_file = isinstance(route, str) and not route.lstrip().startswith("[")
            route = parse_points(read_table(folder / route, ("x", "y")) if in_file else route)
        goal = route[-1].tolist() if goal is None else goal
    goal = numbers(prefix + "goal", goal, 2 if isinstance(goal, list) and len(goal) == 2 else 3)
    route = np.vstack([np.empty((0, 2)) if route is None else route, goal[:2]])
    if np.hypot(*np.diff(route, axis=0).T).sum() > MAX_PATH:
        raise SettingsError(
            f"{prefix}goal: the way there is longer than the limit of {MAX_PATH:g} m"
        )
    controller = build(
        ControllerSettings,
        {"type": control} if isinstance(control, str) else control or {},
        prefix + "controller.",
    )
    if controller.type == "clf" and len(goal) != 3:
        raise SettingsError(
            f"{prefix}goal: the clf controller needs x, y and yaw, not {list(goal)}"
        )
    params = mapping("robot", keys.robot) | mapping(prefix + "robot", own.get("robot")) | overrides
    params = _with_footprint(folder, params, prefix + "robot.")
    if params.get("clf_row") and len(goal) == 3:
        params.setdefault("clf_goal", list(goal))
    if controller.type == "planner":  # a plan passes obstacles closely on purpose
        params.setdefault("steering", False)
    return Agent(params, build(Settings, params, prefix + "robot."), start, goal, route, controller)


def _obstacles(folder: Path, keys: ObstacleKeys) -> tuple[list[Array], Array, list[Array]]:
    """The polygons, the circles, and the map's rectangles."""
    polygons = []
    for index, outline in enumerate(listed("obstacles.polygons", keys.polygons)):
        with naming(f"obstacles.polygons[{index}]"):
            if isinstance(outline, dict):
                outline = _polytope(folder, outline, 2).vertices
            points = parse_points(outline)
            check_vertex_count(len(points), 0)
            if len(points) > 300 and not shapely.Polygon(points).is_valid:
                raise InputError(shapely.is_valid_reason(shapely.Polygon(points)))
            polygons.append(simple_outline(points))
    polygons += [
        one.vertices for one in polytopes(folder, "obstacles.polytopes", keys.polytopes, 2)
    ]
    rows = [
        numbers(f"obstacles.circles[{k}]", c, 3)
        for k, c in enumerate(listed("obstacles.circles", keys.circles))
    ]
    circles = np.array(rows).reshape(-1, 3)
    if keys.csv is not None:
        with naming("obstacles.csv"):
            circles = np.vstack([circles, read_table(folder / keys.csv, ("x", "y", "radius"), 2)])
    if (circles[:, 2] < 0).any():
        raise SettingsError(f"obstacles: a circle has the radius {circles[:, 2].min():g}")
    with naming("obstacles"):
        check_vertex_count(0, sum(map(len, polygons)))
    with naming("obstacles.map"):
        return polygons, circles, [] if keys.map is None else _map_blocks(folder / keys.map)


def _map_blocks(path: Path) -> list[Array]:
    grid = load_map(path)
    blocks = cover(np.ascontiguousarray(grid.cells >= 65))
    if len(blocks) > MAX_MAP_BLOCKS:
        raise InputError(
            f"its occupied cells make {len(blocks)} rectangles; the limit is {MAX_MAP_BLOCKS}."
            " Crop the image, or remove its speckle"
        )
    return list(rectangle_corners(blocks, grid.resolution, Transform.planar(*grid.origin)))
