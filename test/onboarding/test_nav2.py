import pytest
import yaml

from polytope_cbf import InputError, Obstacles, SafetyFilter
from polytope_cbf.onboarding._nav2 import convert, derive
from polytope_cbf.pipeline._settings import read_params


@pytest.fixture
def nav2(tmp_path):
    """Writes nodes' parameters as a Nav2 file. Gives the derived ones, and the notes as a text."""

    def load(after_monitor=False, tail="", **nodes):
        nodes["local_costmap"] = {"robot_radius": 0.4} | nodes.get("local_costmap", {})
        path, out = tmp_path / "nav2.yaml", tmp_path / "out.yaml"
        path.write_text(yaml.dump({k: {"ros__parameters": v} for k, v in nodes.items()}) + tail)
        params, notes = derive(path, after_monitor)
        if not after_monitor:
            out.write_text(convert(path))
            assert read_params(out) == params
            assert all(note.partition(": ")[2] in out.read_text() for note in notes)
        return params, "\n".join(notes)

    return load


def layers(**named):
    return {"plugins": list(named), **named}


def observers(**named):
    return {"observation_sources": " ".join(named), **named}


def monitor(**named):
    return {"observation_sources": list(named), **named}


def cloud(**keys):
    return {"topic": "depth", "data_type": "PointCloud2", **keys}


@pytest.mark.parametrize(("spins", "model"), [(False, "ackermann"), (True, "diff_drive")])
def test_a_planner_with_a_turning_radius_may_mean_a_car(nav2, spins, model):
    params, notes = nav2(
        planner_server={"Hybrid": {"minimum_turning_radius": 1.1}},
        controller_server={"Pursuit": {"use_rotate_to_heading": spins}},
    )
    assert (params["model"], params["min_turning_radius"]) == (model, 1.1)
    assert "may be a car" in notes


def test_a_motion_model_may_be_a_plugin_of_any_name(nav2):
    mppi = {"motion_model": "m", "m": {"plugin": "mppi::AckermannMotionModel", "min_turning_r": 2}}
    params, _ = nav2(controller_server={"Shim": {"primary_controller": mppi}})
    assert (params["model"], params["min_turning_radius"]) == ("ackermann", 2)


@pytest.mark.parametrize("key", ["ax_min", "decel_lim_x", "max_linear_decel"])
@pytest.mark.parametrize("smoother", [{}, {"max_decel": [-2, 0, -2]}])
def test_the_weakest_brakes_of_the_loaded_controllers_count(nav2, key, smoother):
    plugins = {"A": {"ax_max": 2.5, key: -0.4}, "B": {key: -1.0}, "Unused": {key: -0.1}}
    params, _ = nav2(
        controller_server={"controller_plugins": ["A", "B"], **plugins}, velocity_smoother=smoother
    )
    assert (params["max_accel"][0], params["max_decel"][0]) == (2.5, -0.4)


def test_an_omni_base_with_no_sideways_acceleration_is_flagged(nav2):
    params, notes = nav2(controller_server={"A": {"motion_model": "Omni", "ay_max": 0}})
    assert params["model"] == "omni" and params["max_accel"][1] > 0 > params["max_decel"][1]
    assert "is 0 from controller_server.A.ay_max" in notes


def test_reverse_limits_are_carried_but_never_forbid_backing_up(nav2):
    assert nav2(controller_server={"A": {"vx_min": -0.2}})[0]["min_velocity"][0] == -0.2
    params, notes = nav2(controller_server={"A": {"min_vel_x": 0.0}})
    assert "min_velocity" not in params and "left out: controller_server.A.min_vel_x" in notes


def test_six_limits_give_their_planar_three(nav2):
    params, notes = nav2(velocity_smoother={"max_velocity": [1, 0.5, 0.3, 0, 0, 2]})
    assert (params["model"], params["max_velocity"]) == ("omni", [1, 0.5, 2])
    assert "z, roll and pitch" in notes


def test_delay_and_padding_are_carried(nav2):
    params, _ = nav2(
        controller_server={"A": {"model_delay_vx": 0.2, "model_delay_wz": 0.3}},
        local_costmap={"footprint_padding": 0.12},
    )
    assert (params["latency"], params["margin"]) == (0.3, 0.12)


def test_only_what_marks_a_loaded_layer_is_a_source(nav2):
    live = observers(eye=cloud(min_obstacle_height=0.2), eraser=cloud(marking=False))
    costmap = layers(
        live=live | {"max_obstacle_height": 1.2}, off=observers(a={}) | {"enabled": False}
    )
    params, notes = nav2(local_costmap=costmap | {"spare": observers(b={})})
    assert params["observation_sources"] == ["eye"]
    assert (params["eye.min_height"], params["eye.max_height"]) == (0.2, 1.2)
    assert all(f"left out: local_costmap.{k}:" in notes for k in ("live.eraser", "off", "spare"))


def test_every_sensor_counts_once_whatever_its_name_or_layer(nav2):
    costmap = layers(
        nose=observers(laser={"topic": "a"}),
        tail=observers(laser={"topic": "b"}, again={"topic": "a"}),
        box=layers(sonars={"topics": ["/us/left", "/us/right"], "no_readings_timeout": 0.4}),
    )
    params, _ = nav2(local_costmap=costmap)
    assert [(params[f"{n}.type"], params[f"{n}.topic"]) for n in params["observation_sources"]] == [
        ("scan", "a"),
        ("scan", "b"),
        ("range", "/us/left"),
        ("range", "/us/right"),
    ]
    assert params["us_left.source_timeout"] == 0.4


def test_frames_nearest_range_and_placeholders(nav2):
    sensors = observers(
        a={"topic": "<robot_namespace>/lidar", "obstacle_min_range": 0.15}, b={"topic": "$(var b)"}
    )
    frames = {"global_frame": "bot/odom", "robot_base_frame": "bot/hull"}
    params, notes = nav2(local_costmap=layers(one=sensors) | frames)
    assert (params["odom_frame_id"], params["base_frame_id"]) == ("bot/odom", "bot/hull")
    assert (params["a.topic"], params["a.min_range"]) == ("lidar", 0.15)
    assert "<robot_namespace> stood for" in notes and "b.topic; CHECK: fill in" in notes
    assert nav2(local_costmap={"global_frame": "map"})[0]["odom_frame_id"] == "odom"


def test_the_shape_stays_in_its_own_frame_and_heights_say_where_they_start(nav2):
    costmap = layers(one=observers(eye=cloud(min_obstacle_height=0.08)))
    params, notes = nav2(
        local_costmap=costmap | {"robot_base_frame": "hull", "global_frame": "odom"},
        collision_monitor={"base_frame_id": "ground"},
    )
    assert (params["base_frame_id"], params["eye.min_height"]) == ("hull", 0.08)
    assert "may be offset from ground" in notes and params["eye.height_frame"] == "ground"
    assert "from the floor of odom" in nav2(local_costmap=costmap | {"global_frame": "odom"})[1]


def test_a_monitors_cloud_keeps_its_band_and_lists_the_rest(nav2):
    eye = {"type": "pointcloud", "min_range": 0.3, "use_global_height": True, "brand_new": 2}
    params, notes = nav2(
        collision_monitor=monitor(eye=eye | {"exclusion_zones": ["mast"]})
        | {"mast": {"radius": 1}},
        local_costmap=layers(one=observers(other={"topic": "rear"})),
    )
    assert (params["eye.min_range"], params["eye.max_height"]) == (0.3, 0.5)
    for key in ("use_global_height", "exclusion_zones (mast)", "brand_new"):
        assert f"left out: collision_monitor.eye.{key}:" in notes
    assert "does not read rear" in notes


def test_a_costmap_source_becomes_a_grid(nav2):
    grid = {"type": "costmap", "topic": "local_costmap/costmap_raw", "cost_threshold": 254}
    params, notes = nav2(
        collision_monitor=monitor(near=grid, odd={"type": "costmap", "topic": "costs"}),
        local_costmap={"always_send_full_costmap": True},
    )
    assert {key: value for key, value in params.items() if "." in key} == {
        "near.type": "grid",
        "near.topic": "local_costmap/costmap",
        "near.occupied_threshold": 100,
        "near.unknown_is_obstacle": True,
        "near.source_timeout": 2,
    }
    assert "cannot read a costmap on costs" in notes


def test_zones_are_lost_only_in_the_monitors_place(nav2):
    zones = {
        "polygons": ["Crawl", "Body"],
        "Crawl": {"action_type": "slowdown", "radius": 1.0},
        "Body": {"action_type": "approach", "footprint_topic": "outline"},
    }
    params, notes = nav2(collision_monitor=zones)
    assert params["cmd_vel_in_topic"] == "cmd_vel_smoothed"
    assert "Crawl: CHECK: this slowdown zone is lost" in notes
    params, notes = nav2(after_monitor=True, collision_monitor=zones)
    assert "cmd_vel_in_topic" not in params and "Crawl" not in notes
    assert "set footprint_topic to outline" in notes


def test_repeated_and_wildcard_sections_count(nav2):
    tail = "local_costmap: {ros__parameters: {robot_base_frame: hull}}\n"
    params, _ = nav2(tail=tail + "/**: {ros__parameters: {enable_stamped_cmd_vel: true}}\n")
    assert (params["robot_radius"], params["base_frame_id"]) == (0.4, "hull")
    assert params["enable_stamped_cmd_vel"] is True


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ({"/r2/local_costmap": {"robot_radius": 0.9}}, "robot_radius: differs .* one robot's"),
        ({"velocity_smoother": {"max_accel": [1, 2]}}, "max_accel: must be 3 or 6 numbers"),
        ({"controller_server": {"A": {"vx_max": "$(var v)"}}}, "A.vx_max: must be a number"),
    ],
)
def test_what_cannot_be_read_is_named(nav2, nodes, cause):
    with pytest.raises(InputError, match=cause):
        nav2(**nodes)


@pytest.mark.parametrize("monitored", [{}, monitor(eye={"type": "pointcloud", "topic": "depth"})])
def test_a_clouds_sensor_frame_is_carried_over_whichever_node_names_it(nav2, monitored):
    costmap = layers(voxels=observers(eye=cloud(sensor_frame="camera")))
    params, _ = nav2(local_costmap=costmap, collision_monitor=monitored)
    assert params["eye.sensor_frame"] == "camera"


@pytest.mark.parametrize(("feedback", "topic"), [("OPEN_LOOP", "fused"), ("CLOSED_LOOP", "odom")])
def test_the_odometry_is_the_one_that_nav2_reads(nav2, feedback, topic):
    params, notes = nav2(
        velocity_smoother={"odom_topic": "odom", "feedback": feedback},
        controller_server={"odom_topic": "fused"},
    )
    assert params["odom_topic"] == topic and ("differs" in notes) == (feedback == "CLOSED_LOOP")


def test_it_undocks_behind_a_smoother_that_only_goes_forward(nav2):
    params, _ = nav2(
        velocity_smoother={"max_velocity": [0.5, 0.0, 1.0], "min_velocity": [0.0, 0.0, -1.0]},
        docking_server={"controller": {"v_linear_max": 0.15}},
    )
    limits = {key: params[key] for key in ("robot_radius", "max_velocity", "min_velocity")}
    safety = SafetyFilter.from_params(limits)
    commands = [safety.step((0, 0, 0), None, (-0.15, 0, 0), Obstacles()).command for _ in range(50)]
    assert commands[-1][0] == pytest.approx(-0.15)


def test_a_costmaps_optional_sensors_are_flagged_with_the_line_that_switches_one_off(nav2):
    three = observers(scan={"topic": "scan"}, depth=cloud(), lidar=cloud(topic="points"))
    _, notes = nav2(local_costmap=layers(seen=three))
    assert "CHECK: the robot moves only while all of scan, depth, lidar send" in notes
    assert "`lidar.enabled: false`" in notes


@pytest.mark.parametrize(("topic", "told"), [("/camera/depth/points", True), ("/velodyne", False)])
def test_a_camera_s_cloud_is_kept_with_a_word_on_its_depth_image(nav2, tmp_path, topic, told):
    params, _ = nav2(local_costmap=layers(voxels=observers(front=cloud(topic=topic))))
    assert params["front.type"] == "pointcloud"
    assert ("set type to depth_image" in (tmp_path / "out.yaml").read_text()) == told


def test_a_source_that_is_an_image_becomes_a_depth_image(nav2):
    keys = {"topic": "depth/image", "camera_info_topic": "lens"}
    layer = observers(eye=keys | {"data_type": "Image", "max_obstacle_height": 1.2})
    watcher = monitor(eye=keys | {"type": "depth_image", "max_height": 1.2})
    for nodes in ({"local_costmap": layers(depth=layer)}, {"collision_monitor": watcher}):
        params, _ = nav2(**nodes)
        found = [params[f"eye.{key}"] for key in ("type", "camera_info_topic", "max_height")]
        assert found == ["depth_image", "lens", 1.2]
