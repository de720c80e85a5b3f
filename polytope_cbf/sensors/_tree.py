"""One tree of frames over time, as tf2 and REP 105 have it."""

import math
from bisect import bisect_left

from polytope_cbf._jit import Vector3
from polytope_cbf.geometry._transform import IDENTITY, Transform, TransformError

HISTORY = 10.0  # s
MAX_FRAMES = 10_000
_SILENT = 3.0 * HISTORY  # s after which a frame that nothing asks for is dropped
_WORLD_FRAMES = ("map", "earth")  # of REP 105; some trees hang them below the odometry frame
_MAX_BRIDGED = 1.0  # s past the robot's last transform that the odometry carries it on


class _Link:
    """One frame's poses in its parent. A static link has no stamps."""

    def __init__(self, parent: str) -> None:
        self.parent = parent
        self.stamps: list[float] = []
        self.poses: list[Transform] = []
        self.used = False  # since silent frames were last dropped
        self.twist: Vector3 | None = None  # set for odometry, which can then be extrapolated

    def add(self, stamp: float, pose: Transform) -> None:
        if not self.stamps or stamp < self.stamps[-1] - HISTORY:
            self.stamps, self.poses = [], []
        at = bisect_left(self.stamps, stamp)
        end = at + (at < len(self.stamps) and self.stamps[at] == stamp)
        self.stamps[at:end], self.poses[at:end] = [stamp], [pose]
        if self.stamps[0] < self.stamps[-1] - 2.0 * HISTORY:
            keep = bisect_left(self.stamps, self.stamps[-1] - HISTORY)
            del self.stamps[:keep], self.poses[:keep]

    def at(self, child: str, stamp: float | None, tolerance: float, exact: bool) -> Transform:
        stamps = self.stamps
        if not stamps or stamp is None or stamp == stamps[-1]:
            return self.poses[-1]
        if stamps[0] <= stamp < stamps[-1]:
            i = max(bisect_left(stamps, stamp), 1)
            part = (stamp - stamps[i - 1]) / (stamps[i] - stamps[i - 1])
            return self.poses[i - 1].toward(self.poses[i], part)
        end = -1 if stamp > stamps[-1] else 0
        gap = stamp - stamps[end]
        if abs(gap) > tolerance or (exact and gap > 0.0 and self.twist is None):
            raise TransformError(
                f"the transform from '{self.parent}' to '{child}' is {abs(gap):.2f} s too "
                + ("old" if gap > 0 else "new")
            )
        if self.twist is None:
            return self.poses[end]
        vx, vy, wz = self.twist
        return self.poses[end] @ Transform.planar(vx * gap, vy * gap, wz * gap)


class FrameTree:
    """The frames of /tf and /tf_static, with ten seconds of history.

    The odometry topic places the robot only where TF does not, whichever of them came first.
    Otherwise it just carries TF's pose on to the present.
    """

    def __init__(self, fixed: str = "odom", base: str = "base_link") -> None:
        self._fixed, self._base = fixed, base
        self._links: dict[str, _Link] = {}
        self._odometry: _Link | None = None
        self._measured = ""  # the odometry's child frame
        self._hung = ""  # the frame that hangs from the odometry, if TF does not place the robot
        self._dropped_at = -math.inf
        self._chains: dict[str, list[str]] = {}
        self._routes: dict[tuple[str, str], tuple[list[str], list[str]]] = {}

    @property
    def placed_by_tf(self) -> bool:
        return not self._hung

    def add(self, parent: str, child: str, pose: Transform, stamp: float | None = None) -> None:
        """Add a child's pose in its parent; with no stamp it holds for all time."""
        link = self._links.get(child)
        if link is None and stamp is not None:
            # By the robot's clock if it can, so that one sender's wrong stamps drop no frames.
            roomy = len(self._links) < MAX_FRAMES
            self._drop_silent(self._odometry.stamps[-1] if self._odometry and roomy else stamp)
        if link is None and len(self._links) >= MAX_FRAMES:
            return  # a lookup that needs it fails, and the robot brakes
        new = link is None or link.parent != parent or (stamp is None) == bool(link.stamps)
        if new or link is None:
            link = self._links[child] = _Link(parent)
        if stamp is None:
            link.poses = [pose]
        else:
            link.add(stamp, pose)
        if new:
            self._reshape()

    def _drop_silent(self, now: float) -> None:
        """A tracker may make a frame for each track. The robot's own and its world's all stay."""
        if abs(now - self._dropped_at) <= HISTORY:
            return
        kept = {*self._ancestors(self._base), *self._ancestors(self._fixed)}
        self._links = {
            child: link
            for child, link in self._links.items()
            if link.used
            or child in kept
            or not link.stamps
            or abs(now - link.stamps[-1]) <= _SILENT
        }
        for link in self._links.values():
            link.used = False
        self._dropped_at = now
        self._reshape()

    def add_odometry(
        self, parent: str, child: str, pose: Transform, stamp: float, twist: Vector3
    ) -> None:
        if self._odometry is None or (self._odometry.parent, self._measured) != (parent, child):
            self._odometry, self._measured = _Link(parent), child
            self._reshape()
        self._odometry.add(stamp, pose)
        self._odometry.twist = twist

    def forget_motion(self) -> None:
        """Keep only the static transforms, as after a jump in time."""
        self._links = {child: link for child, link in self._links.items() if not link.stamps}
        self._odometry = None
        self._reshape()

    def forget_tf(self) -> None:
        self._links = {}
        self._reshape()

    def _reshape(self) -> None:
        self._hung, self._chains, self._routes = "", {}, {}
        if self._odometry is not None:
            chain = self._ancestors(self._measured)
            if self._fixed not in chain[1:] and self._odometry.parent not in chain[1:]:
                # The robot hangs by the topmost frame that is fixed to the measured one.
                self._hung = next((f for f in chain[:-1] if self._links[f].stamps), chain[-1])
                self._chains = {}

    def _ancestors(self, frame: str) -> list[str]:
        """The frame, its parent, and so on."""
        if frame not in self._chains:
            chain = [frame]
            while True:
                link = self._odometry if chain[-1] == self._hung else self._links.get(chain[-1])
                if link is None or link.parent in chain:
                    break
                chain.append(link.parent)
            if len(chain) == 1:
                return chain  # any name may be asked for, so unknown ones are not kept
            self._chains[frame] = chain
        return self._chains[frame]

    def moves(self, frame: str) -> bool:
        """Whether a frame can move against both the odometry frame and the map, as a robot's do."""
        return bool(self._moving_links(frame))

    def _moving_links(self, frame: str) -> list[str]:
        """Their children, from the frame up to the world."""
        world, moving = self._ancestors(self._fixed), []
        for one in self._ancestors(frame)[:-1]:
            if one in world or (one in _WORLD_FRAMES and not self.is_on_robot(one)):
                break
            if one == self._hung or self._links[one].stamps:
                moving.append(one)
        return moving

    def world_of(self, frame: str) -> str:
        """The nearest frame that does not move: the frame itself, or one above it."""
        moving, chain = self._moving_links(frame), self._ancestors(frame)
        return chain[chain.index(moving[-1]) + 1] if moving else frame

    def known_until(self, frame: str, but_for_base: bool = False) -> float:
        """The last stamp at which a frame's pose in its world is known; infinite if it is fixed."""
        until = math.inf
        for one in self._moving_links(frame):
            link = self._odometry if one == self._hung else self._links[one]
            if link is not None and not (but_for_base and self.holds_base(one)):
                until = min(until, link.stamps[-1])
        return until

    def is_on_robot(self, frame: str) -> bool:
        """Whether the odometry carries it."""
        world = self._ancestors(self._fixed)
        return any(self.holds_base(one) for one in self._ancestors(frame) if one not in world)

    def holds_base(self, frame: str) -> bool:
        """Whether it is the base frame or one above it, such as base_footprint or the map."""
        return frame in self._ancestors(self._base)

    def lookup(
        self,
        target: str,
        source: str,
        stamp: float | None = None,
        tolerance: float = 0.0,
        exact: bool = False,
    ) -> Transform:
        """The pose of `source` in `target` at a stamp, or the latest one.

        A link may be `tolerance` seconds out of date. With `exact`, only the robot's own may.
        """
        if target == source:
            return IDENTITY
        up, down = self._routes.get((target, source)) or self._route(target, source)
        pose = self._along(up, stamp, tolerance, exact)
        return self._along(down, stamp, tolerance, exact).inverse() @ pose if down else pose

    def _route(self, target: str, source: str) -> tuple[list[str], list[str]]:
        """The frames from `source`, and from `target`, up to the first that they share."""
        up, down = list(self._ancestors(source)), list(self._ancestors(target))
        if up[-1] != down[-1]:
            raise TransformError(f"no transform from '{source}' to '{target}'")
        while up and down and up[-1] == down[-1]:
            del up[-1], down[-1]
        self._routes[target, source] = up, down
        return up, down

    def _along(
        self, chain: list[str], stamp: float | None, tolerance: float, exact: bool
    ) -> Transform:
        """The first frame's pose in the last one's parent."""
        pose = None
        for frame in chain:
            step = self._in_parent(frame, stamp, tolerance, exact)
            pose = step if pose is None else step @ pose
        return pose or IDENTITY

    def odometry_motion(
        self, frame: str, since: float, until: float, tolerance: float
    ) -> Transform:
        """Where a frame of the robot has gone, by the odometry topic alone."""
        assert self._odometry is not None
        then, now = (self._odometry.at(self._measured, t, tolerance, False) for t in (since, until))
        if frame == self._measured:
            return then.inverse() @ now
        mount = self.lookup(self._measured, frame)
        return (then @ mount).inverse() @ now @ mount

    def _in_parent(
        self, frame: str, stamp: float | None, tolerance: float, exact: bool
    ) -> Transform:
        odometry = self._odometry
        if odometry is not None and frame == self._hung:
            pose = odometry.at(self._measured, stamp, tolerance, exact)
            return pose if frame == self._measured else pose @ self.lookup(self._measured, frame)
        link = self._links[frame]
        link.used = True
        if odometry is not None and stamp is not None and link.stamps:
            last, carries = link.stamps[-1], link.parent == self._fixed and self.holds_base(frame)
            if (
                carries
                and max(stamp - _MAX_BRIDGED, odometry.stamps[0] - tolerance) <= last < stamp
            ):
                return link.poses[-1] @ self.odometry_motion(frame, last, stamp, tolerance)
        return link.at(frame, stamp, tolerance, exact)
