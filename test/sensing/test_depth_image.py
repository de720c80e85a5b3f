import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import messages as m
from support.depth import MOUNT, MOUNTED, SOURCE, depths, millimetres, optical_transform

from polytope_cbf import InputError, Pipeline, Status
from polytope_cbf.pipeline._discovery import guess_sources
from polytope_cbf.sensors._camera_info import Pinhole, pinhole_of
from polytope_cbf.sensors._depth_pixels import MAX_RAYS, depth_pixels, nearest_points

INFO, WALL = m.camera_info(160, 120, 100.0), depths(1.5)
GAP = pytest.approx(1.2, abs=0.02)


def robot(params=MOUNTED, info=INFO):
    pipeline = Pipeline({"robot_radius": 0.3} | params)
    if info is not None:
        pipeline.on_camera_info("depth", info)
    return pipeline


def look(pipeline, pixels=WALL, now=1.0, **fields):
    pipeline.on_odometry(m.odometry(now), now)
    pipeline.on_nominal(m.twist(0.3), now)
    pipeline.on_reading("depth", m.depth_image(now, pixels, **fields), now)
    return pipeline.step(now)


def region(x, y, width, height):
    fields = {"x_offset": x, "y_offset": y, "width": width, "height": height}
    return m.new("sensor_msgs/RegionOfInterest", **fields)


@given(
    st.integers(1, 40),
    st.integers(1, 40),
    st.sampled_from(["<u2", ">u2", "<f4", ">f4"]),
    st.integers(0, 7),
    st.sampled_from([bytes, bytearray, np.asarray, lambda data: np.append(data[:1], data)[1:]]),
)
def test_any_layout_gives_the_same_pixels(width, height, kind, padding, container):
    pixels = np.random.default_rng(width).uniform(0, 9000, (height, width)).astype(kind)
    image = m.depth_image(0, pixels, padding=padding)
    image.data = container(image.data)
    np.testing.assert_array_equal(depth_pixels(image), pixels)


@pytest.mark.parametrize("kind", ["u2", "f4"])
@pytest.mark.parametrize("size", [(480, 640), (720, 1280), (481, 643), (1, 200_001), (9, 7)])
def test_each_block_gives_its_nearest_pixel_on_that_pixel_s_ray(kind, size):
    rng, lens = np.random.default_rng(0), Pinhole(500.0, 450.0, 300.5, 200.0)
    metres = rng.integers(300, 9000, size) / 1000
    pixels = (np.round(1000 * metres) if kind == "u2" else metres).astype(kind)
    missing = rng.random(size) < 0.6
    junk = [0, 65535] if kind == "u2" else [0, -1, np.nan, np.inf, -np.inf]
    pixels[missing], metres[missing] = rng.choice(junk, missing.sum()), np.inf
    points = nearest_points(pixels, lens).astype(float)
    rows, columns, _ = points.shape
    block = math.ceil(size[1] / columns)
    assert min(MAX_RAYS / 2, pixels.size) <= rows * columns <= MAX_RAYS
    whole = np.full((rows * block, columns * block), np.inf)
    whole[: size[0], : size[1]] = metres
    least = whole.reshape(rows, block, columns, block).min(axis=(1, 3))
    np.testing.assert_allclose(np.nan_to_num(points[..., 0], nan=np.inf), least, rtol=1e-6)
    x, y, z = points[least < np.inf].T
    at = np.array([lens.cy - lens.fy * z / x, lens.cx - lens.fx * y / x])
    np.testing.assert_allclose(at, at.round(), atol=0.05)
    np.testing.assert_allclose(metres[tuple(at.round().astype(int))], x, rtol=1e-6)


@pytest.mark.parametrize("column", range(700, 704))
def test_a_wire_that_is_one_pixel_wide_is_an_obstacle(column):
    level = [0.0, 0.0, 0.6, 0.0, 0.0, 0.0]
    pixels = depths(3.0, 1280, 720, 900.0, level)
    pixels[:, column] = np.minimum(pixels[:, column], 1.0)
    pipeline = robot(SOURCE | {"depth.mount_pose": level}, m.camera_info(1280, 720, 900.0))
    assert look(pipeline, millimetres(pixels)).clearance == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize(
    ("pixels", "fields"),
    [
        (WALL, {}),
        (WALL.astype(">f4"), {"padding": 3}),
        (millimetres(WALL), {"step": 0}),
        (millimetres(WALL), {"encoding": "mono16", "padding": 64}),
    ],
)
def test_the_wall_is_an_obstacle_and_the_floor_is_free(pixels, fields):
    pipeline = robot()
    result = look(pipeline, pixels, **fields)
    assert result.clearance == GAP and not result.status.is_fault
    assert pipeline.local_map.occupancy([(1.1, 0), (1.5, 0), (-1, 0)]).tolist() == [0, 100, -1]


@pytest.mark.parametrize("mount", [MOUNT, [0, 0.1, 0.8, 0.2, 0.4, 0.5], [0, 0, 0.5, 3.14, 0.2, 0]])
def test_an_optical_frame_and_a_mount_pose_place_it_alike(mount):
    by_tf, mounted = robot(SOURCE), robot(SOURCE | {"depth.mount_pose": mount})
    by_tf.on_transforms(optical_transform(mount), static=True)
    first, second = (look(one, depths(1.5, mount=mount)) for one in (by_tf, mounted))
    assert first.clearance == GAP and second.clearance == GAP
    assert by_tf.advice() == mounted.advice()


def test_a_frame_that_is_not_optical_is_named():
    pipeline = robot(SOURCE)
    pipeline.on_transforms(m.transforms(0, "base_link", "camera"), static=True)
    look(pipeline)
    assert "'camera' may not be an optical frame" in " ".join(pipeline.advice())


@pytest.mark.parametrize(
    ("size", "fields", "expected"),
    [
        ((640, 480), {}, (400, 400, 319.5, 239.5)),
        ((320, 240), {}, (200, 200, 159.5, 119.5)),
        ((213, 160), {"binning_x": 3, "binning_y": 3}, (400 / 3, 400 / 3, 106.1667, 79.5)),
        ((320, 480), {"binning_x": 2}, (200, 400, 159.5, 239.5)),
        ((200, 100), {"roi": region(100, 40, 200, 100)}, (400, 400, 219.5, 199.5)),
        (
            (100, 50),
            {"roi": region(100, 40, 200, 100), "binning_x": 2, "binning_y": 2},
            (200, 200, 109.5, 99.5),
        ),
        ((640, 480), {"p": [380, 0, 310, 0, 0, 390, 250, 0, 0, 0, 1, 0]}, (380, 390, 310, 250)),
    ],
)
def test_the_pinhole_follows_binning_cropping_and_resizing(size, fields, expected):
    assert pinhole_of(m.camera_info(640, 480, 400.0, **fields), *size) == pytest.approx(expected)


def test_a_camera_info_of_ros_1_or_with_no_size_serves():
    assert look(robot(info=SimpleNamespace(K=INFO.k, width=0, height=0))).clearance == GAP


@pytest.mark.parametrize(
    ("info", "words"),
    [
        (m.camera_info(160, 120, 0.0), "calibrate the camera"),
        (m.camera_info(160, 120, math.nan), "fit no camera"),
        (m.camera_info(160, 120, -100.0), "fit no camera"),
        (m.camera_info(160, 120, 0.004), "fit no camera"),
        (m.camera_info(1280, 720, 900.0), "for 1280 × 720 pixels, and the image has 160 × 120"),
    ],
)
def test_a_bad_camera_info_brakes_until_a_good_one_comes(info, words):
    pipeline = robot(info=info)
    result = look(pipeline)
    assert result.status is Status.INVALID_INPUT and not any(result.command)
    assert words in result.reason and "on camera_info" in result.reason
    pipeline.on_camera_info("depth", INFO)
    assert look(pipeline, now=1.02).clearance == GAP


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"encoding": "rgb8"}, "not 'rgb8'"),
        ({"data": np.zeros(99, np.uint8)}, "99 bytes do not hold 160 × 120"),
        ({"step": 320, "padding": 4}, "in rows of 320 bytes"),
        ({"width": 0}, "0 × 120 pixels"),
        ({"width": 2**31, "height": 2**31}, "it needs from 1 to"),
    ],
)
def test_a_bad_image_brakes_and_says_why(fields, words):
    result = look(robot(), **fields)
    assert result.status is Status.INVALID_INPUT and words in result.reason


@given(
    st.lists(st.floats() | st.floats(50, 200), min_size=4, max_size=4),
    st.lists(st.floats(), max_size=14),
    st.sampled_from(["plumb_bob", "equidistant", ""]),
    st.integers(0, 3),
    st.integers(0, 99),
)
def test_nonsense_is_read_or_refused_and_never_unexpected(lens, d, model, binning, seed):
    k = [lens[0], 0, lens[2], 0, lens[1], lens[3], 0, 0, 1]
    info = m.camera_info(16, 12, 0, k=k, d=d, distortion_model=model, binning_x=binning)
    noise = np.random.default_rng(seed).integers(0, 256, (12, 64), np.uint8).view(np.float32)
    result = look(robot(info=info), noise)
    assert "unexpected" not in result.reason and np.isfinite(result.command).all()


@pytest.mark.parametrize(
    ("params", "topic"),
    [
        ({}, "camera_info"),
        ({"depth.topic": "/depth"}, "/camera_info"),
        ({"depth.topic": "front/depth/image_rect_raw"}, "front/depth/camera_info"),
        ({"depth.topic": "a/b", "depth.camera_info_topic": "lens"}, "lens"),
    ],
)
def test_it_waits_for_its_camera_info_and_names_the_topic(params, topic):
    pipeline = robot(MOUNTED | params, info=None)
    result = look(pipeline)
    assert result.status.is_fault and f"no CameraInfo has come on {topic};" in result.reason
    pipeline.on_camera_info("depth", INFO)
    assert look(pipeline, now=1.02).clearance == GAP


def test_one_camera_info_outlasts_a_restart_of_the_clock_and_of_the_source():
    pipeline = robot(MOUNTED | {"depth.enabled": False})
    pipeline.update({"depth.enabled": True})
    assert [look(pipeline, now=now).clearance for now in (500.0, 1.0)] == [GAP, GAP]


def test_cameras_that_share_a_topic_each_have_their_own_lens():
    pipeline = robot()
    pipeline.on_camera_info("depth", m.camera_info(1280, 720, 900.0, frame="other"))
    assert look(pipeline).clearance == GAP


@pytest.mark.parametrize(
    ("topic", "model", "d", "told"),
    [
        ("depth/image_raw", "plumb_bob", [-0.3, 0.1, 0, 0, 0], True),
        ("depth/image_raw", "equidistant", [0.01, 0, 0, 0], True),
        ("depth/image_raw", "plumb_bob", [-0.05, 0.06, 0, 0, -0.02], False),
        ("depth/image_raw", "rational_polynomial", [5, 3, 0, 0, 0.1, 5, 3, 0.1], False),
        ("depth/image_rect", "plumb_bob", [-0.3, 0.1, 0, 0, 0], False),
    ],
)
def test_a_raw_image_of_a_lens_that_distorts_is_read_with_a_warning(topic, model, d, told):
    info = m.camera_info(160, 120, 100.0, d=d, distortion_model=model)
    pipeline = robot(MOUNTED | {"depth.topic": topic}, info)
    assert look(pipeline).clearance == GAP
    assert ("the rectified image" in " ".join(pipeline.advice())) == told


def test_another_type_of_source_refuses_a_camera_info():
    with pytest.raises(InputError, match="type scan takes no CameraInfo"):
        robot(SOURCE | {"depth.type": "scan"})


REALSENSE = {
    "/cam/color/image_raw": "rgb8",
    "/cam/infra1/image_rect_raw": "16UC1",
    "/cam/depth/image_rect_raw": "16UC1",
    "/cam/aligned_depth_to_color/image_raw": "16UC1",
}


@pytest.mark.parametrize(
    ("images", "others", "expected"),
    [
        (REALSENSE, {}, ["/cam/depth/image_rect_raw"]),
        (REALSENSE, {"/cam/depth/color/points": "PointCloud2"}, ["/cam/depth/color/points"]),
        (REALSENSE, {"/scan": "LaserScan"}, ["/scan"]),
        ({"/depth_camera/image_raw": "rgb8", "/depth/mute": None}, {}, []),
        ({"/ir/image": "16UC1", "/left/image": "mono16", "/zed/confidence/map": "32FC1"}, {}, []),
        ({"/chair/stereo/image": "16UC1"}, {"/bat": "Range"}, ["/bat", "/chair/stereo/image"]),
        ({"/a/depth/image": "mono16", "/b_depth/image": "32FC1"}, {}, None),
    ],
)
def test_a_guess_takes_each_camera_once_and_only_its_depth(images, others, expected):
    infos = {topic.rpartition("/")[0] + "/camera_info": "CameraInfo" for topic in images}
    kinds = dict.fromkeys(images, "Image") | infos | others
    params = guess_sources(
        {topic: f"sensor_msgs/msg/{kind}" for topic, kind in kinds.items()},
        lambda topic: images[topic] and SimpleNamespace(encoding=images[topic]),
    )
    taken = sorted(topic for key, topic in params.items() if key.endswith(".topic"))
    assert taken == (list(images) if expected is None else expected)
