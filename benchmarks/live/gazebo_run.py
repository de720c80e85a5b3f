"""A robot in Gazebo with the real nodes, recorded from their topics and judged on its true pose."""

import contextlib
import math
import os
import signal
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import rclpy
from geometry_msgs.msg import Twist
from rclpy.signals import SignalHandlerOptions

from polytope_cbf import Pipeline, Status
from polytope_cbf._jit import Vector3
from polytope_cbf.ros._demo import Recorder
from polytope_cbf.ros._processes import NodeProcess, die_with_parent, isolate
from polytope_cbf.ros.gazebo._worlds import gazebo_command, write_world
from polytope_cbf.sim._recording import Recording
from polytope_cbf.sim._scenario import Scenario
from polytope_cbf.sim._world import Referee

ROOT = Path(__file__).parents[2]
_SILENCE = 120.0  # s of wall time with no new step, after which a run is given up


def world_of_boxes(file: Path, boxes: Iterable[tuple[Any, Any]]) -> Path:
    """The flat's floor, with boxes in place of its walls. Each is an SDF pose and a size."""
    tree = ElementTree.parse(ROOT / "gazebo/flat.sdf")
    world = tree.find("world")
    first, *others = world.findall("model")
    for model in others:
        world.remove(model)
    link = first.find("link")
    link[:] = [one for one in link if one.get("name", "").startswith("floor")]
    for k, box in enumerate(boxes):
        pose, size = (" ".join(map(str, one)) for one in box)
        shape = f"<pose>{pose}</pose><geometry><box><size>{size}</size></box></geometry>"
        for tag in ("collision", "visual"):
            link.append(ElementTree.XML(f'<{tag} name="{tag}_{k}">{shape}</{tag}>'))
    tree.write(file)
    return file


class GazeboRun(contextlib.ExitStack):
    def __init__(self, scenario: Scenario) -> None:
        """The scenario has what the judge needs: the robot's true shape, and the world's."""
        super().__init__()
        self._scenario, self._children = scenario, []

    def begin(self, world: Path, model: Path, frames: Path, params: Mapping[str, Any]) -> None:
        """Returns once the filter has all its inputs. `frames` is the model's URDF or SDF."""
        print("Loading the kernels. The first time, that takes a minute or two.", flush=True)
        Pipeline(params).warm_up()
        isolate()
        os.environ.update(GZ_IP="127.0.0.1", GZ_PARTITION=f"polytope_cbf_{os.getpid()}")
        self._start_gazebo(world, model)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self.callback(rclpy.try_shutdown)
        self.node = rclpy.create_node("recorder", namespace=f"/gazebo_{os.getpid()}")
        self.callback(self.node.destroy_node)
        self.recorder = Recorder(self.node, self._scenario, "true_pose")
        self._nominal = self.node.create_publisher(Twist, "cmd_vel_nominal", 1)
        self.start("gazebo_bridge_node", {"config_file": str(ROOT / "gazebo/bridge.yaml")})
        self.start("gazebo_frames_node", {"model": str(frames)})
        self.filter = self.start("safety_filter_node", params)
        self.drive(lambda: (0.0, 0.0, 0.0), lambda: self.recorder.status in ("ok", "filtered"))

    def _start_gazebo(self, world: Path, model: Path) -> None:
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="polytope_cbf_")))
        write_world(folder / "world.sdf", world, model, self._scenario.agents[0].start)
        self._log = folder / "log"
        self._gazebo = subprocess.Popen(
            gazebo_command(folder / "world.sdf", gui=False),
            stdout=self.enter_context(self._log.open("w")),
            stderr=subprocess.STDOUT,
            start_new_session=True,
            preexec_fn=die_with_parent,
        )
        self.callback(self._stop_gazebo)

    def _stop_gazebo(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._gazebo.pid, signal.SIGKILL)
        self._gazebo.wait()

    def start(self, executable: str, params: Mapping[str, Any]) -> NodeProcess:
        params = {**params, "use_sim_time": executable != "gazebo_bridge_node"}
        self._children.append(NodeProcess(executable, self.node.get_namespace(), params))
        self.callback(self._children[-1].stop)
        return self._children[-1]

    @property
    def time(self) -> float:
        """Simulated seconds since the robot set off."""
        return self.recorder.log.times[-1] if self.recorder.log.times else 0.0

    @property
    def pose(self) -> Vector3:
        return self.recorder.poses[0]

    def drive(self, nominal: Callable[[], Vector3] | None, done: Callable[[], bool]) -> None:
        """With no `nominal`, another node drives."""
        sent, progress = -math.inf, (self.time, time.monotonic())
        while not done():
            rclpy.spin_once(self.node, timeout_sec=0.05)
            now = time.monotonic()
            if now < sent + 0.05:
                continue
            sent = now
            if nominal is not None:
                message = Twist()
                message.linear.x, message.linear.y, message.angular.z = map(float, nominal())
                self._nominal.publish(message)
            if self.time > progress[0]:
                progress = self.time, now
            processes = [self._gazebo, *(child.process for child in self._children)]
            if now > progress[1] + _SILENCE or any(one.poll() is not None for one in processes):
                logs = [self._log.read_text(errors="replace"), *(c.output for c in self._children)]
                raise SystemExit("A process ended, or the robot never moved:\n" + "".join(logs))

    def push(self, speed: float, still_for: float, give_up: Callable[[], bool]) -> Vector3:
        """Drive on until the filter has held the robot still for so many seconds."""
        last = [self.time, self.pose]

        def has_stopped() -> bool:
            if math.dist(self.pose[:2], last[1][:2]) > 0.005:
                last[:] = self.time, self.pose
            return self.time > last[0] + still_for or give_up()

        self.drive(lambda: (speed, 0.0, 0.0), has_stopped)
        return self.pose

    def recording(self) -> Recording:
        referee = Referee(self._scenario)
        least = float(referee.clearances(self.recorder.track).min())
        notes = ["It ran in Gazebo, and is judged on Gazebo's true pose."]
        return referee.recording(self.recorder.log, least, notes)


def status_shares(recording: Recording) -> dict[Status, float]:
    statuses = recording.log.statuses
    return {Status(name): count / len(statuses) for name, count in Counter(statuses).most_common()}
