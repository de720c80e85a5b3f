import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

PACKAGE = Path(__file__).parents[2] / "polytope_cbf"
LAYERS = [
    "workspace",
    "geometry",
    "verifier",
    "robot",
    "dynamics",
    "control",
    "sensors",
    "perception",
    "sensing",
    "pipeline",
    "nominal",
    "sim",
    "report",
    "onboarding",
    "ros",
    "cli",
]


def python(code):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=PACKAGE.parent
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_folder_imports_only_from_those_before_it():
    for rank, layer in enumerate(LAYERS):
        for file in (PACKAGE / layer).rglob("*.py"):
            used = set(re.findall(r"(?:from|import) polytope_cbf\.([a-z]+)", file.read_text()))
            assert used <= set(LAYERS[: rank + 1]), file
            assert layer == "ros" or not re.search(
                r"(from|import) (rclpy|\w+_msgs)", file.read_text()
            ), file


def test_no_test_and_no_module_imports_a_benchmark():
    for file in (*PACKAGE.rglob("*.py"), *PACKAGE.parent.glob("test/**/*.py")):
        assert not re.search(r"\b(from|import) benchmarks\b", file.read_text()), file


def test_the_trials_load_no_ros_and_no_peer():
    code = """
import importlib, pkgutil, sys
import polytope_cbf.sim as sim
for module in pkgutil.walk_packages(sim.__path__, "polytope_cbf.sim."):
    importlib.import_module(module.name)
print({"rclpy", "coal", "cbfpy"} & set(sys.modules))
"""
    assert python(code) == "set()"


def test_the_judges_share_no_code_with_the_filter():
    for name in ("_judge.py", "_judge_3d.py"):
        assert "polytope_cbf" not in (PACKAGE / "sim" / name).read_text()


def test_the_library_loads_no_ros_and_no_plotting():
    assert (
        python(
            "import sys, polytope_cbf.sensing; print({'rclpy', 'matplotlib'} & set(sys.modules))"
        )
        == "set()"
    )


def test_nothing_compiles_after_the_warm_up():
    code = """
import sys; sys.path.insert(0, "test")
import numpy as np
from support import messages as m
from polytope_cbf import _jit
KERNELS = _jit.KERNELS
from polytope_cbf.pipeline._pipeline import Pipeline
kinds = ["scan", "range", "pointcloud", "depth_image", "grid", "markers"]
types = {f"{k}.type": k for k in kinds} | {"depth_image.mount_pose": [0, 0, 1, 0, 0, 0]}
pipeline = Pipeline({"robot_radius": 1, "observation_sources": kinds} | types)
pipeline.warm_up()
pipeline.on_camera_info("depth_image", m.camera_info(2, 2, 2.0))
before = [len(kernel.signatures) for kernel in KERNELS]
fields = [m.new("sensor_msgs/PointField", name=n, offset=8 * k, datatype=8)
          for k, n in enumerate("xyz")]
changes = [{}, {"footprint": [0, 0, 1, 0, 0.1, 0.1, 0, 1]}, {"formulation": "dual"}]
for k, change in enumerate(changes * 2):
    now = 1 + 0.02 * k
    head, cells = {"header": m.header(now, "odom")}, np.frombuffer(bytes([100, 0]), np.int8)
    info = m.new("nav_msgs/MapMetaData", resolution=1.0, width=2, height=1, origin=m.pose(3, 0))
    readings = [
        m.scan(now, [2.0, -np.inf][: 1 + k % 2]),
        m.new("sensor_msgs/Range", **head, max_range=4, range=3),
        m.new("sensor_msgs/PointCloud2", **head, height=1, width=1, fields=fields, point_step=24,
              data=np.ones(3).view("u1")),
        m.depth_image(now, np.full((2, 2), 3, "u2" if k % 2 else "f4") * (1000 if k % 2 else 1)),
        m.new("nav_msgs/OccupancyGrid", **head, info=info, data=cells),
        m.markers(m.marker(now, 1, (4 - 0.01 * k, 0, 1))),
    ]
    pipeline.update(change)
    pipeline.on_odometry(m.odometry(now), now)
    pipeline.on_nominal(m.twist(1), now)
    for kind, reading in zip(kinds, readings):
        if k >= 3:  # as from the wire: the arrays are read-only views
            data = bytes(m.STORE.serialize_cdr(reading, reading.__msgtype__))
            reading = m.STORE.deserialize_cdr(data, reading.__msgtype__)
        pipeline.on_reading(kind, reading, now)
    result = pipeline.step(now)
    assert result.pairs and not result.status.is_fault, result
print(before == [len(kernel.signatures) for kernel in KERNELS])
"""
    assert python(code) == "True"


def test_an_install_replaces_a_coverage_that_numba_cannot_import():
    wanted = [Requirement(text) for text in metadata.requires("polytope_cbf")]
    (coverage,) = (one.specifier for one in wanted if one.name == "coverage" and not one.marker)
    assert "7.4.4" not in coverage and "7.6.0" not in coverage and "7.6.1" in coverage


def test_no_test_folder_can_be_imported_in_place_of_a_ros_package():
    assert not list(PACKAGE.parent.glob("test/*_msgs"))
