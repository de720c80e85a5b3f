import pytest
import yaml

from polytope_cbf import InputError
from polytope_cbf.onboarding._nav2._joining import join

STOCK = {
    "local_costmap": {"robot_radius": 0.22},
    "velocity_smoother": {"max_velocity": [0.5, 0.0, 2.0]},
    "collision_monitor": {
        "cmd_vel_in_topic": "cmd_vel_smoothed",
        "cmd_vel_out_topic": "wheels",
        "polygons": ["near"],
        "near": {"action_type": "slowdown"},
        "observation_sources": ["scan"],
    },
    "docking_server": {"controller_frequency": 50.0},
}


@pytest.fixture
def file(tmp_path):
    def write(name, nodes):
        path = tmp_path / name
        path.write_text(yaml.dump({k: {"ros__parameters": v} for k, v in nodes.items()}))
        return path

    return write


def test_after_the_monitor_every_driver_feeds_the_filter_and_no_zone_is_lost(file):
    params, remappings, notes = join(file("nav2.yaml", STOCK))
    senders = ["collision_monitor:wheels", "docking_server:cmd_vel", "following_server:cmd_vel"]
    assert remappings == [(sender, "cmd_vel_nominal") for sender in senders]
    assert params["cmd_vel_out_topic"] == "wheels" and params["autostart"] is False
    assert params["observation_sources"] == ["scan", "charger"] and params["charger.type"] == "dock"
    assert not [note for note in notes if "zone" in note or "round the filter" in note]


def test_in_the_monitors_place_it_says_what_is_lost(file):
    params, remappings, notes = join(file("nav2.yaml", STOCK), replace_monitor=True)
    assert dict(remappings)["collision_monitor:wheels"] == "cmd_vel_unused"
    assert dict(remappings)["docking_server:cmd_vel"] == params["cmd_vel_in_topic"]
    assert params["cmd_vel_in_topic"] == "cmd_vel_smoothed"
    assert any("slowdown zone is lost" in note for note in notes)


@pytest.mark.parametrize("replace", [False, True])
def test_with_no_monitor_as_on_humble_the_smoother_and_the_behaviours_feed_it(file, replace):
    params, remappings, _ = join(file("nav2.yaml", STOCK), replace, started=["velocity_smoother"])
    for sender in ("velocity_smoother:cmd_vel_smoothed", "behavior_server:cmd_vel"):
        assert dict(remappings)[sender] == "cmd_vel_nominal"
    assert params["cmd_vel_out_topic"] == "cmd_vel" and "cmd_vel_in_topic" not in params


def test_the_users_settings_win_and_the_wiring_follows_them(file):
    own = {
        "latency": 0.2,
        "footprint": [[1, 0], [0, 1], [0, -1]],
        "cmd_vel_in_topic": "unchecked",
        "observation_sources": ["scan"],
    }
    joined = join(file("nav2.yaml", STOCK), own_file=file("own.yaml", {"safety_filter": own}))
    assert own.items() <= joined.params.items()
    assert not {"robot_radius", "charger.type"} & joined.params.keys()
    assert {topic for _, topic in joined.remappings} == {"unchecked"}
    assert not [note for note in joined.notes if note.startswith("latency")]


@pytest.mark.parametrize(
    ("nodes", "words"), [({"/**": {"marginn": 1}}, "marginn"), ({"amcl": {"a": 1}}, "section")]
)
def test_a_bad_file_of_the_users_is_refused_by_name(file, nodes, words):
    with pytest.raises(InputError, match=rf"own\.yaml.*{words}"):
        join(file("nav2.yaml", STOCK), own_file=file("own.yaml", nodes))
