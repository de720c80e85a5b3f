import random

import pytest
import yaml

from polytope_cbf import InputError
from polytope_cbf.onboarding._nav2._joining import join
from polytope_cbf.onboarding._started import OUR_RULES, StartedNode

STOCK = {
    "local_costmap/local_costmap": {"robot_radius": 0.22},
    "velocity_smoother": {"max_velocity": [0.5, 0.0, 2.0], "min_velocity": [0.0, 0.0, -2.0]},
    "collision_monitor": {
        "cmd_vel_in_topic": "cmd_vel_smoothed",
        "cmd_vel_out_topic": "wheels",
        "polygons": ["near"],
        "near": {"action_type": "slowdown"},
        "observation_sources": ["scan"],
    },
    "docking_server": {"controller_frequency": 50.0},
}
SMOOTHED = [("cmd_vel", "cmd_vel_nav")]
JAZZY = {
    "controller_server": SMOOTHED,
    "behavior_server": SMOOTHED,
    "velocity_smoother": SMOOTHED,
    "collision_monitor": [],
    "docking_server": [],
}
HUMBLE = {
    "controller_server": SMOOTHED,
    "behavior_server": [],
    "velocity_smoother": [*SMOOTHED, ("cmd_vel_smoothed", "cmd_vel")],
}


@pytest.fixture
def file(tmp_path):
    def write(name, nodes):
        path = tmp_path / name
        path.write_text(yaml.dump({k: {"ros__parameters": v} for k, v in nodes.items()}))
        return path

    return write


@pytest.fixture
def started(file):
    def make(roles=JAZZY, sections=STOCK, namespace="/"):
        path = str(file("nav2.yaml", {f"/**/{name}": keys for name, keys in sections.items()}))
        return [
            StartedNode(role, role, namespace, [OUR_RULES, *rules], [path])
            for role, rules in roles.items()
        ]

    return make


def test_after_the_monitor_every_driver_feeds_the_filter_and_no_zone_is_lost(started):
    joined = join(started())
    senders = ["collision_monitor:/wheels", "docking_server:/cmd_vel"]
    assert joined.remappings == [(sender, "/cmd_vel_nominal") for sender in senders]
    params = joined.params
    assert params["cmd_vel_out_topic"] == "wheels" and params["autostart"] is False
    assert params["observation_sources"] == ["scan", "charger"] and params["charger.type"] == "dock"
    assert not [line for line in joined.warnings if "zone" in line or "round the filter" in line]


def test_in_the_monitors_place_it_says_first_what_is_lost(started):
    joined = join(started(), replace_monitor=True)
    assert dict(joined.remappings) == {
        "collision_monitor:/wheels": "/cmd_vel_unused",
        "docking_server:/cmd_vel": "/cmd_vel_smoothed",
    }
    assert joined.params["cmd_vel_in_topic"] == "cmd_vel_smoothed"
    assert "slowdown zone is lost" in joined.warnings[0]


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("dropped", ["", "velocity_smoother"])
def test_the_wiring_follows_the_nodes_and_not_the_files_sections(started, replace, dropped):
    sections = {name: keys for name, keys in STOCK.items() if name != dropped}
    joined = join(started(HUMBLE, sections, "/r1"), replace_monitor=replace)
    senders = ["behavior_server:/r1/cmd_vel", "velocity_smoother:/r1/cmd_vel_smoothed"]
    assert joined.remappings == [(sender, "/r1/cmd_vel_nominal") for sender in senders]
    assert (joined.namespace, joined.params["cmd_vel_out_topic"]) == ("/r1", "cmd_vel")


def test_a_smoother_that_is_not_started_limits_nothing(started):
    sections = STOCK | {"controller_server": {"Follow": {"vx_max": 1.2}}}
    assert join(started({"controller_server": []}, sections)).params["max_velocity"][0] == 1.2


@pytest.mark.parametrize(("roles", "reverse"), [(JAZZY, -0.25), (HUMBLE, -0.15)])
def test_a_driver_that_is_not_smoothed_can_reverse(started, roles, reverse):
    sections = {name: keys for name, keys in STOCK.items() if name != "docking_server"}
    assert join(started(roles, sections)).params["min_velocity"][0] == reverse


def test_it_goes_after_a_mux_so_that_the_joystick_is_guarded_too(started):
    inputs = {"topics": {"nav": {"topic": "wheels"}, "joy": {"topic": "joy_vel"}}}
    roles = JAZZY | {"twist_mux": [("cmd_vel_out", "base/cmd_vel")]}
    roles |= {"teleop_twist_joy_node": [("cmd_vel", "joy_vel")]}
    nodes = started(roles, STOCK | {"twist_mux": inputs})
    joined = join(nodes)
    assert dict(joined.remappings).keys() == {"twist_mux:/cmd_vel_out", "docking_server:/cmd_vel"}
    assert joined.params["cmd_vel_out_topic"] == "base/cmd_vel"
    with pytest.raises(InputError, match="twist_mux comes after the monitor"):
        join(nodes, replace_monitor=True)


def test_however_the_nodes_are_wired_it_is_last_or_refuses(started):
    topics = ["cmd_vel", "cmd_vel_nav", "/cmd_vel_smoothed", "wheels", "cmd_vel_nominal"]
    ends = {role: (None, "cmd_vel") for role in JAZZY}
    ends["velocity_smoother"] = "cmd_vel", "cmd_vel_smoothed"
    ends["collision_monitor"] = "cmd_vel_smoothed", "wheels"
    rng, outcomes = random.Random(0), set()
    for _ in range(60):
        roles = ["controller_server", *rng.sample(list(JAZZY)[1:], rng.randrange(5))]
        wired = {role: {own: rng.choice(topics) for own in ends[role] if own} for role in roles}
        try:
            joined = join(started({role: list(rules.items()) for role, rules in wired.items()}))
        except InputError as error:
            outcomes.add("refused")
            assert "cannot be put last" in str(error)
            continue
        outcomes.add("joined")
        moved = {rule.partition(":")[0]: topic for rule, topic in joined.remappings}
        sends = {r: moved.get(r, wired[r][ends[r][1]]).strip("/") for r in roles}
        passes = {wired[r][ends[r][0]].strip("/"): sends[r] for r in roles if ends[r][0]}
        assert joined.params["cmd_vel_out_topic"] not in sends.values()
        for topic in sends.values():
            for _ in passes:
                topic = passes.get(topic, topic)
            assert topic == "cmd_vel_nominal"
    assert outcomes == {"joined", "refused"}


def test_it_refuses_a_bringup_with_several_robots_or_its_own_filter(started):
    with pytest.raises(InputError, match="/a/controller_server, /b/controller_server"):
        join(started(namespace="/a") + started(namespace="/b"))
    with pytest.raises(InputError, match="a filter of its own"):
        join(started(JAZZY | {"safety_filter": []}))


def test_another_robots_sections_are_not_read(started, file):
    nodes = started({"controller_server": []}, namespace="/b")
    costmaps = {
        f"{r}/local_costmap/local_costmap": {"robot_radius": k} for k, r in enumerate("abc")
    }
    nodes[0].parameters = [str(file("fleet.yaml", costmaps))]
    assert join(nodes).params["robot_radius"] == 1


def test_the_log_is_a_few_lines_however_much_is_left_out(started):
    zones = {f"zone{k}": {"action_type": "stop"} for k in range(9)}
    monitor = STOCK["collision_monitor"] | zones | {"polygons": list(zones)}
    monitor |= {f"new_key{k}": 1 for k in range(11)}
    joined = join(started(sections=STOCK | {"collision_monitor": monitor}), replace_monitor=True)
    assert len(joined.warnings) == 7 and all("CHECK" in line for line in joined.warnings)
    assert "4 more" in joined.warnings[5] and len(joined.notes) <= 4
    assert joined.notes[1].startswith("margin") and joined.notes[-1].startswith("11 Nav2 settings")


def test_the_users_settings_win_and_the_wiring_follows_them(started, file):
    own = {
        "latency": 0.2,
        "footprint": [[1, 0], [0, 1], [0, -1]],
        "cmd_vel_in_topic": "unchecked",
        "observation_sources": ["scan"],
    }
    joined = join(started(), own_file=file("own.yaml", {"safety_filter": own}))
    assert own.items() <= joined.params.items()
    assert not {"robot_radius", "charger.type"} & joined.params.keys()
    assert {topic for _, topic in joined.remappings} == {"/unchecked"}
    assert not [line for line in joined.warnings if "latency" in line]


@pytest.mark.parametrize(
    ("nodes", "words"), [({"/**": {"marginn": 1}}, "marginn"), ({"amcl": {"a": 1}}, "section")]
)
def test_a_bad_file_of_the_users_is_refused_by_name(started, file, nodes, words):
    with pytest.raises(InputError, match=rf"own\.yaml.*{words}"):
        join(started(), own_file=file("own.yaml", nodes))
