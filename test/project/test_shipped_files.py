import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
import yaml

from polytope_cbf import InputError
from polytope_cbf.pipeline._settings import Config, read_params
from polytope_cbf.robot._footprint import place
from polytope_cbf.ros.gazebo._frames import links_of
from polytope_cbf.ros.gazebo._worlds import ROBOTS, setting_of, write_world
from polytope_cbf.sensing import Transform
from polytope_cbf.sim._scenario import load_planar

ROOT = Path(__file__).parents[2]
VALIDATOR = """
#include <iostream>
#include <sdf/Root.hh>
int main(int, char **arguments) {
  sdf::Root root;
  auto errors = root.Load(arguments[1]);
  for (auto &error : errors) std::cerr << error << std::endl;
  return errors.size();
}
"""


def robot_of(name):
    return Config.from_params(read_params(ROOT / "config" / name)).filter


def boxes(name):
    """The shadow of a file's box collisions that stand above the floor."""
    found = []
    for collision in ElementTree.parse(ROOT / "gazebo" / name).iterfind(
        ".//collision/geometry/box/../.."
    ):
        x, y, z, _, _, yaw = map(float, collision.findtext("pose").split())
        half = 0.5 * np.array(collision.findtext(".//size").split()[:2], dtype=float)
        if z > 0:
            found.append(
                shapely.Polygon(place(half * [[1, 1], [-1, 1], [-1, -1], [1, -1]], (x, y, yaw)))
            )
    return shapely.union_all(found)


def test_the_parameter_files_load_and_the_sofas_is_the_scenarios():
    assert robot_of("safety_filter.yaml").model == "diff_drive"
    ours, theirs = robot_of("sofa.yaml"), load_planar("sofa").agents[0].robot
    assert np.array_equal(ours.shape.outline, theirs.shape.outline) and np.array_equal(
        ours.limits, theirs.limits
    )
    assert (ours.margin, ours.alpha, ours.latency) == (theirs.margin, theirs.alpha, theirs.latency)


@pytest.mark.parametrize("topic", ["markers", "local_map", "ground", "drops"])
def test_rviz_shows_what_the_filter_draws(topic):
    displays = yaml.safe_load((ROOT / "config/polytope_cbf.rviz").read_text())[
        "Visualization Manager"
    ]["Displays"]
    assert f"safety_filter/{topic}" in [
        display.get("Topic", {}).get("Value") for display in displays
    ]


def test_gazebos_shapes_are_the_footprint_and_the_corridor():
    assert (
        boxes("sofa.sdf").hausdorff_distance(shapely.Polygon(robot_of("gazebo.yaml").shape.outline))
        < 1e-3
    )
    walls = shapely.union_all([shapely.Polygon(wall) for wall in load_planar("sofa").polygons])
    assert boxes("corridor.sdf").symmetric_difference(walls).area < 1e-9


def test_the_rovers_settings_are_its_urdfs():
    model = ElementTree.parse(ROOT / "gazebo/rover.urdf").getroot()
    config = Config.from_params(read_params(ROOT / "config/rover.yaml"))
    body = model.find("link[@name='base_link']/collision")
    centre = np.array(body.find("origin").get("xyz").split()[:2], dtype=float)
    half = 0.5 * np.array(body.find(".//box").get("size").split()[:2], dtype=float)
    outline = shapely.Polygon(config.filter.shape.outline)
    assert shapely.box(*centre - half, *centre + half).hausdorff_distance(outline) < 1e-9


@pytest.mark.parametrize("robot", ROBOTS.values())
def test_rviz_can_place_each_robots_scan_where_the_filter_does(robot):
    model = ElementTree.parse(ROOT / robot.model).getroot()
    (link,) = (one for one in links_of(model) if one.child == model.findtext(".//gz_frame_id"))
    mount = read_params(ROOT / robot.params)["scan.mount_pose"]
    assert link.parent == "base_link" and link.pose == pytest.approx(Transform.from_rpy(*mount))


def test_a_robot_of_ones_own_is_put_in_the_flat_whatever_its_name(tmp_path):
    model = tmp_path / "my <robot> & $(co).urdf"
    with pytest.raises(InputError, match="sofa, rover"):
        setting_of(str(model))
    model.touch()
    own = setting_of(str(model))
    write_world(tmp_path / "world.sdf", ROOT / own.world, ROOT / own.model, own.start)
    assert ElementTree.parse(tmp_path / "world.sdf").findtext("world/include/uri") == str(model)


def test_with_no_gazebo_and_no_conda_it_says_what_to_install(tmp_path):
    for folder in ("bin", "benchmarks"):
        (tmp_path / folder).mkdir()
    (tmp_path / "bin/dirname").symlink_to(shutil.which("dirname"))
    script = shutil.copy(ROOT / "benchmarks/with_gazebo.sh", tmp_path / "benchmarks")
    done = subprocess.run(
        [shutil.which("bash"), script], env={"PATH": tmp_path / "bin"}, capture_output=True
    )
    assert done.returncode == 1 and b"micromamba" in done.stderr


@pytest.mark.parametrize("robot", ROBOTS.values())
def test_the_bridge_carries_the_models_topics(robot):
    bridged = {
        entry["gz_topic_name"]
        for entry in yaml.safe_load((ROOT / "gazebo/bridge.yaml").read_text())
    }
    used = {
        "/" + e.text
        for e in ElementTree.parse(ROOT / robot.model).iter()
        if e.tag.endswith("topic")
    }
    assert used - {"/wheel_odom"} | {"/clock", "/true_pose"} <= bridged


def test_libsdformat_accepts_the_model_and_the_world(tmp_path):
    names = (
        [f"sdformat{version}" for version in range(12, 17)] if shutil.which("pkg-config") else []
    )
    asked = (
        subprocess.run(["pkg-config", "--cflags", "--libs", n], capture_output=True, text=True)
        for n in names
    )
    flags = next((answer.stdout.split() for answer in asked if answer.returncode == 0), None)
    if flags is None or not shutil.which("g++"):
        pytest.skip("libsdformat-dev or g++ is not installed")
    (tmp_path / "check.cc").write_text(VALIDATOR)
    subprocess.run(
        ["g++", "-std=c++17", "check.cc", "-o", "check", *flags], cwd=tmp_path, check=True
    )
    (tmp_path / "broken.sdf").write_text(
        (ROOT / "gazebo/sofa.sdf").read_text().replace("<child>left", "<child>no")
    )
    files = [ROOT / "gazebo/sofa.sdf", ROOT / "gazebo/corridor.sdf", tmp_path / "broken.sdf"]
    assert [subprocess.run([tmp_path / "check", file]).returncode == 0 for file in files] == [
        True,
        True,
        False,
    ]
