import json
from pathlib import Path

import pytest
import shapely
from support import urdfs

NAV2 = "local_costmap:\n  local_costmap:\n    ros__parameters: {robot_radius: 0.46}"
OURS = "safety_filter:\n  ros__parameters: {footprint: '[[1, 1], [-1, 1], [-1, -1], [1, -1]]'}"


@pytest.fixture(autouse=True)
def porter(cli):
    Path("porter.urdf").write_text(urdfs.robot(urdfs.BASE, urdfs.MAST, urdfs.ARM))


def test_the_footprint_holds_the_robot_at_the_given_joint_positions(cli):
    for joints, tip in (([], (0.6, 0.025)), (["--joint", "to_arm=1.5707963"], (-0.4, 1.0))):
        code, out, _ = cli("shape", "porter.urdf", "--json", *joints)
        found = json.loads(out)
        footprint = shapely.Polygon(found["footprint"])
        assert code == 0 and len(found["parts"]) == 3 and footprint.area < 0.85
        assert footprint.covers(shapely.MultiPoint([tip, (0.45, -0.25), (-0.45, 0.25)]))


def test_it_draws_the_parts_and_checks_a_parameter_file(cli):
    name = "&lt;script&gt;"
    Path("porter.urdf").write_text(urdfs.robot(urdfs.BASE.replace("base_link", name)))
    Path("nav2.yaml").write_text(NAV2)
    code, out, _ = cli("shape", "porter.urdf", "--params", "nav2.yaml")
    assert code == 0 and "local_costmap" in out and "too small" in out and 'footprint: "[[' in out
    page = Path("porter-shape-report.html").read_text()
    assert "data:image/png" in page and name in page and "<script>" not in page
    Path("ours.yaml").write_text(OURS)
    assert "holds the robot" in cli("shape", "porter.urdf", "--params", "ours.yaml", "--json")[2]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["gone.urdf"], "gone.urdf: No such file"),
        (["porter.urdf", "--joint", "elbow=1"], "to_arm"),
        (["porter.urdf", "--joint", "to_arm"], "NAME=NUMBER"),
        (["porter.urdf", "--base-frame", "hull"], "no link 'hull'"),
        (["porter.urdf", "--report", "porter.urdf"], "is not a report"),
    ],
)
def test_bad_input_names_its_cause(cli, arguments, words):
    code, _, error = cli("shape", *arguments)
    assert code == 2 and words in error
