"""Each launch file, in an interpreter that has none of our pip dependencies."""

from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
PIP = {"numba", "llvmlite", "scipy", "shapely", "daqp", "osqp", "rosbags", "matplotlib", "trimesh"}
BRINGUP = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument as Declare, GroupAction, TimerAction
from launch.substitutions import LaunchConfiguration as Var
from launch_ros.actions import Node, SetRemap
from launch_ros.descriptions import ParameterFile

def nav2(executable, **options):
    given = [ParameterFile(Var("params_file"), allow_substs=True)]
    given.append({{"use_sim_time": Var("use_sim_time")}})
    return Node(package="nav2", executable=executable, namespace=Var("namespace"),
                parameters=given, **options)

def generate_launch_description():
    to_smoother = [("cmd_vel", "cmd_vel_nav")]
    controller = nav2("controller_server", remappings=to_smoother)
    smoother = nav2("velocity_smoother", remappings=[*to_smoother, ("cmd_vel_smoothed", "cmd_vel")])
    return LaunchDescription([
        Declare("params_file", default_value={file!r}),
        Declare("namespace", default_value={namespace!r}),
        Declare("use_sim_time", default_value="true"),
        {actions}
    ])
"""
STARTS = {
    "safety_filter": ["safety_filter_node"],
    "sofa": ["sofa_sim_node", "nominal_controller_node", "safety_filter_node"],
    "fleet": ["sofa_sim_node", *["safety_filter_node", "nominal_controller_node"] * 4],
    "gazebo": ["gz", "gazebo_frames_node", "safety_filter_node", "nominal_controller_node"],
    "nav2": ["safety_filter_node", "lifecycle_manager", "controller_server", "velocity_smoother"],
}


@pytest.fixture
def vendor(tmp_path):
    """A wrapper with a parameter file of its own, whose monitor is never started."""

    def write(actions="controller, smoother", namespace="", radius=0.22, topic="scan"):
        layer = {"observation_sources": "laser", "laser": {"topic": topic}}
        nodes = {
            "/**/local_costmap": {"robot_radius": radius, "plugins": ["seen"], "seen": layer},
            "/**/collision_monitor": {"cmd_vel_out_topic": "wheels"},
        }
        file = tmp_path / "nav2.yaml"
        file.write_text(yaml.safe_dump({k: {"ros__parameters": v} for k, v in nodes.items()}))
        text = BRINGUP.format(file=str(file), namespace=namespace, actions=actions)
        (tmp_path / "vendor.launch.py").write_text(text)
        return f"bringup:={tmp_path / 'vendor.launch.py'}"

    return write


@pytest.mark.parametrize("name", sorted(f.name.split(".")[0] for f in ROOT.glob("launch/*.py")))
def test_it_needs_only_what_ros_ships(launch, vendor, name):
    run = launch(name, "rviz:=false", vendor())
    assert run.code == 0, run.log
    assert [one for one in run.programs if "bridge" not in one] == STARTS[name]
    assert not PIP & set(run.modules)


@pytest.mark.parametrize("name", STARTS)
def test_with_no_dependencies_it_names_the_cure_in_one_line(launch, vendor, prefix, name):

    (prefix / "plan.py").write_text(
        "import polytope_cbf.workspace._interpreter as i\n"
        "i._NEEDED, i.environment_of = ['absent'], lambda folder: folder / 'absent'\n"
        + (prefix / "plan.py").read_text()
    )
    run = launch(name, vendor())
    assert run.code == 1 and not run.started
    assert len(run.log) == 1 and "run ./install.sh" in run.log[0]


def test_an_error_of_our_own_interpreter_is_one_line(launch):
    run = launch("fleet", "scenario:=nowhere")
    assert run.code == 1 and not run.started and len(run.log) == 1 and "nowhere" in run.log[0]


def test_a_wrappers_arguments_defaults_and_substitutions_all_stand(launch, vendor, wiring):
    actions = """Declare("map"), SetRemap("scan_left", "/lidar"), controller,
        TimerAction(period=0.01, actions=[smoother, nav2("behavior_server")])"""
    bringup = vendor(actions, namespace="tug", radius="$(env RADIUS)", topic="scan_$(var map)")
    found = wiring(launch("nav2", bringup, "map:=left", RADIUS="0.31"))
    ours = found.params["safety_filter"]
    assert found.sends["/tug/cmd_vel"] == {"safety_filter"}
    assert found.sends["/tug/cmd_vel_nominal"] == {"velocity_smoother", "behavior_server"}
    assert (ours["robot_radius"], ours["laser.topic"]) == (0.31, "/lidar")
    assert ours["use_sim_time"] is found.params["controller_server"]["use_sim_time"] is True


def test_the_users_arguments_override_the_wrappers(launch, vendor, wiring):
    found = wiring(launch("nav2", vendor(namespace="tug"), "namespace:=r1", "use_sim_time:=false"))
    assert set(found.namespaces.values()) == {"/r1"}
    assert not any(params["use_sim_time"] for params in found.params.values())


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        ("smoother", "no controller_server"),
        (
            'GroupAction([Node(package="nav2", executable="behavior_server")], forwarding=False),'
            " controller, smoother",
            "behavior_server would go on sending to /cmd_vel",
        ),
        (
            'nav2("controller_server", arguments=["--ros-args", "-r", "cmd_vel:=wheels"])',
            "controller_server would go on sending to /wheels",
        ),
    ],
)
def test_it_starts_nothing_if_the_filter_cannot_be_last(launch, vendor, actions, words):
    run = launch("nav2", vendor(actions))
    assert run.code == 1 and not run.started and len(run.log) == 1 and words in run.log[0]


@pytest.mark.parametrize(("name", "frame"), [("nav2", "map"), ("safety_filter", "odom")])
def test_rviz_starts_in_the_maps_frame_only_with_nav2(launch, vendor, prefix, name, frame):
    (prefix / "share/ament_index/resource_index/packages/rviz2").touch()
    (prefix / "share/rviz2").mkdir()
    run = launch(name, "rviz:=true", vendor())
    words = run.started[run.programs.index("rviz2")]
    config = yaml.safe_load(Path(words[words.index("-d") + 1]).read_text())
    assert config["Visualization Manager"]["Global Options"]["Fixed Frame"] == frame
