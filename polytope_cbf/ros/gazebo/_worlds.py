"""The robots that come with the package, and the world file that puts one in its place."""

from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from polytope_cbf._errors import InputError, quote

Pose = tuple[float, float, float]  # x and y in m, and yaw in rad, in the world


class Setting(NamedTuple):
    """Files, from the package's share folder, and the robot's pose in the world."""

    model: str
    world: str
    params: str
    start: Pose


ROBOTS = {
    "sofa": Setting(
        "gazebo/sofa.sdf", "gazebo/corridor.sdf", "config/gazebo.yaml", (0.2, 1.5, 1.5708)
    ),
    "rover": Setting("gazebo/rover.urdf", "gazebo/flat.sdf", "config/rover.yaml", (0.0, 0.0, 0.0)),
}
_TRUE_POSE = {
    "dimensions": "3",
    "odom_frame": "world",
    "odom_topic": "true_pose",
    "tf_topic": "true_tf",
    "odom_publish_frequency": "50",
}


def setting_of(robot: str) -> Setting:
    """A name in ROBOTS, or a model file, which then takes the rover's place."""
    if robot in ROBOTS:
        return ROBOTS[robot]
    file = Path(robot).expanduser()
    if not file.is_file() or file.suffix not in (".urdf", ".sdf"):
        raise InputError(
            f"robot: must be {', '.join(ROBOTS)}, or a .urdf or .sdf file, not {quote(robot)}"
        )
    return ROBOTS["rover"]._replace(model=str(file.resolve()), params="")


def write_world(file: Path, world: Path, model: Path, start: Pose) -> None:
    """The world with the model in it. Gazebo then tells where it truly is, on `true_pose`."""
    tree = ElementTree.parse(world)
    include = ElementTree.SubElement(next(tree.iter("world")), "include")
    ElementTree.SubElement(include, "uri").text = str(model.resolve())
    ElementTree.SubElement(include, "pose").text = "{} {} 0.01 0 0 {}".format(*start)
    plugin = ElementTree.SubElement(
        include,
        "plugin",
        filename="gz-sim-odometry-publisher-system",
        name="gz::sim::systems::OdometryPublisher",
    )
    for key, value in _TRUE_POSE.items():
        ElementTree.SubElement(plugin, key).text = value
    tree.write(file)


def gazebo_command(world: Path, gui: bool) -> list[str]:
    return ["gz", "sim", "-r", *([] if gui else ["-s", "--headless-rendering"]), str(world)]
