"""nominal_controller_node: the paper's CLF, a path follower, or the planner."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as PathMessage
from rclpy.node import Node
from std_msgs.msg import Header, String

from polytope_cbf._errors import InputError, SettingsError
from polytope_cbf._schema import setting
from polytope_cbf.control._result import Status
from polytope_cbf.geometry._transform import TransformError
from polytope_cbf.nominal._navigator import Navigator
from polytope_cbf.pipeline._pipeline import Pipeline
from polytope_cbf.pipeline._settings import NODE_NAME, read_params
from polytope_cbf.ros._markers import set_pose
from polytope_cbf.ros._parameters import settings_of
from polytope_cbf.ros._runtime import LATCHED, now_of, run_node
from polytope_cbf.ros._scenario_settings import ScenarioSettings
from polytope_cbf.ros._topics import CommandPublisher
from polytope_cbf.ros._world_topics import listen_to_world
from polytope_cbf.sensors._messages import frame_of, pose_of
from polytope_cbf.sim._graph import filter_params
from polytope_cbf.sim._scenario import Agent, ControllerSettings
from polytope_cbf.sim._world import Controller, make_controller

_MAP_RANGE = 30.0  # m


@dataclass(frozen=True)
class NominalSettings(ScenarioSettings):
    robot: float = setting(0, "number", "Which of the scenario's robots to drive.", low=0)
    controller: str | None = setting(
        None,
        "text",
        "Unset: the scenario's, or the planner.",
        choices=("follower", "clf", "planner"),
    )
    params_file: str = setting(
        "",
        "text",
        "The filter's parameter file. In place of a scenario, drive that robot to each goal_pose.",
    )


class NominalNode(Node):
    def __init__(self) -> None:
        super().__init__("nominal_controller")
        settings = settings_of(self, NominalSettings)
        params, self._tolerance, agent = self._task(settings)
        kind = settings.controller or (agent.controller.type if agent else "planner")
        self._choice = dataclasses.replace(
            agent.controller if agent else ControllerSettings(), type=kind
        )
        self._pipeline = pipeline = Pipeline(params | {"incident_dir": ""}, map_range=_MAP_RANGE)
        self._controller: Controller | None = None
        if kind == "planner":
            pipeline.warm_up()
            limits = self._tolerance, self._choice.planning_time
            self._controller = Navigator(
                pipeline.config.filter, lambda: pipeline.obstacles, None, *limits, True
            )
        else:  # they know nothing of obstacles
            pipeline.config.sources.clear()
            pipeline.feeds.clear()
        if agent:
            if kind == "clf" and len(agent.goal) < 3:
                raise SettingsError("controller: 'clf' needs a goal with a yaw")
            self._drive(agent.goal, agent.path)
        node = pipeline.config.node
        self._output = CommandPublisher(
            self,
            node.cmd_vel_in_topic,
            settings.enable_stamped_cmd_vel or False,
            node.base_frame_id,
        )
        self._listeners = listen_to_world(self, pipeline)
        self._blocked, self._announced = False, ""
        self._plans = self.create_publisher(PathMessage, "plan", LATCHED)
        self._states = self.create_publisher(String, "~/state", LATCHED)
        self.create_subscription(PoseStamped, "goal_pose", self._on_goal, 1)
        self.create_subscription(String, f"{NODE_NAME}/status", self._on_status, LATCHED)
        self.create_timer(1.0 / pipeline.config.filter.rate, self._step)
        self.create_timer(0.5, self._refresh)

    @staticmethod
    def _task(settings: NominalSettings) -> tuple[dict[str, Any], float, Agent | None]:
        if settings.params_file:
            return read_params(Path(settings.params_file)), 0.2, None
        scenario = settings.load()
        if settings.robot not in range(len(scenario.agents)):
            raise SettingsError(f"robot: the scenario has no robot {settings.robot:g}")
        agent = scenario.agents[int(settings.robot)]
        alone = dataclasses.replace(scenario, agents=[agent], laser=None)
        return filter_params(alone, agent, ""), scenario.keys.goal_tolerance, agent

    def _drive(self, goal: tuple[float, ...], path: Any) -> None:
        if isinstance(self._controller, Navigator):
            self._controller.set_goal(goal)
        else:
            agent = Agent(
                {}, self._pipeline.config.filter, (0.0, 0.0, 0.0), goal, path, self._choice
            )
            self._controller = make_controller(
                agent, self._tolerance, lambda: self._pipeline.obstacles
            )
        self._announced = ""

    def _on_goal(self, message: Any) -> None:
        odom = self._pipeline.config.node.odom_frame_id
        try:
            goal = (
                self._pipeline.frames.lookup(odom, frame_of(message.header) or odom)
                @ pose_of(message.pose)
            ).pose()
        except (InputError, TransformError) as error:
            self.get_logger().error(f"goal ignored: {error}")
        else:
            self._drive(goal, np.array([goal[:2]]))

    def _refresh(self) -> None:
        for listener in self._listeners:
            listener.refresh()

    def _on_status(self, message: Any) -> None:
        self._blocked = message.data == Status.BLOCKED

    def _step(self) -> None:
        pipeline, controller = self._pipeline, self._controller
        if pipeline.sense(now_of(self)) or pipeline.pose is None or controller is None:
            return
        command = controller(pipeline.pose, self._blocked)
        if isinstance(controller, Navigator):
            if controller.state != self._announced:
                self._announce(controller)
            elif controller.state not in ("planning", "following"):
                return  # leave the topic to a joystick
        self._output.publish(command)

    def _announce(self, navigator: Navigator) -> None:
        self._announced = navigator.state
        self.get_logger().info(navigator.state)
        self._states.publish(String(data=navigator.state))
        header = Header(
            stamp=self.get_clock().now().to_msg(), frame_id=self._pipeline.config.node.odom_frame_id
        )
        poses = [PoseStamped(header=header) for _ in navigator.path]
        for message, pose in zip(poses, navigator.path, strict=True):
            set_pose(message.pose, *pose)
        self._plans.publish(PathMessage(header=header, poses=poses))

    def halt(self) -> None:
        self._output.publish((0.0, 0.0, 0.0))


def main() -> int:
    return run_node(NominalNode)


if __name__ == "__main__":
    raise SystemExit(main())
