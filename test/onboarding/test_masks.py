"""`import-nav2` prints the lines for a user's masks, and leaves them switched off."""

import pytest
import yaml

from polytope_cbf.onboarding._nav2 import convert
from polytope_cbf.pipeline._settings import Config, read_params

KEEPOUT = {"plugin": "nav2_costmap_2d::KeepoutFilter", "filter_info_topic": "/keep_info"}
SPEED = {"plugin": "nav2_costmap_2d::SpeedFilter", "filter_info_topic": "speed_info"}
SERVERS = {
    "keep_server": {"filter_info_topic": "keep_info", "mask_topic": "/walls"},
    "speed_server": {"filter_info_topic": "speed_info", "mask_topic": "slow", "multiplier": 0.01},
}


def printed(tmp_path, servers, **filters):
    costmap = {"robot_radius": 0.3, "filters": list(filters)} | filters
    nodes = {"local_costmap": costmap, "global_costmap": costmap} | servers
    text = yaml.safe_dump({name: {"ros__parameters": keys} for name, keys in nodes.items()})
    (tmp_path / "nav2.yaml").write_text(text)
    return convert(tmp_path / "nav2.yaml")


def sources(tmp_path, text):
    (tmp_path / "ours.yaml").write_text(text)
    return Config.from_params(read_params(tmp_path / "ours.yaml")).sources


@pytest.mark.parametrize(("unit", "percentage"), [(1, True), (2, False)])
def test_the_lines_work_once_they_are_uncommented(tmp_path, unit, percentage):
    servers = SERVERS | {"speed_server": SERVERS["speed_server"] | {"type": unit}}
    text = printed(tmp_path, servers, keep=KEEPOUT, speed=SPEED)
    sensors = sources(tmp_path, text)
    assert not {"keepout", "speed_zone"} & {one.type for one in sensors.values()}
    lines = [line for line in text.splitlines() if not line.startswith("    observation_sources")]
    added = sources(tmp_path, "\n".join(lines).replace("\n#    ", "\n    "))
    keepout, speed = (added.pop(name) for name in ("keepout", "speed_zone"))
    assert added == sensors and (keepout.type, keepout.topic) == ("keepout", "/walls")
    assert (speed.topic, speed.base, speed.multiplier) == ("slow", 0.0, 0.01)
    assert speed.percentage is percentage


def test_a_server_that_is_elsewhere_is_to_be_checked_and_a_filter_that_is_off_is_not_offered(
    tmp_path,
):
    text = printed(tmp_path, {}, keep=KEEPOUT | {"enabled": False}, speed=SPEED)
    assert "CHECK: the info server is not in this file" in text and '"keepout"' not in text
    assert "add these lines" not in printed(tmp_path, SERVERS)
