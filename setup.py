"""All metadata lives here, so that one tree installs with both colcon and pip."""

import runpy
import sys
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "polytope_cbf"
ROOT = Path(__file__).resolve().parent  # --symlink-install runs a link to this file
MESSAGES = ["geometry-msgs", "nav-msgs", "sensor-msgs", "visualization-msgs", "diagnostic-msgs"]
HAS_WHEELS = 'sys_platform == "linux" and platform_machine == "x86_64" and python_version < "3.15"'

PROGRAMS = f"{NAME}.workspace._programs"
ROS_PROGRAMS = [
    "safety_filter_node",
    "sofa_sim_node",
    "nominal_controller_node",
    "gazebo_bridge_node",
    "gazebo_frames_node",
    "compile_kernels",
    "plan_launch",
]
# pip builds a wheel, and puts the programs on the PATH itself.
FOR_PIP = bool({"bdist_wheel", "editable_wheel"} & set(sys.argv))


def requirements() -> list[str]:
    lines = (ROOT / "requirements/bounds.txt").read_text().splitlines()
    return [line for line in lines if not line.startswith("#")]


def warn_of_missing_dependencies() -> None:
    """colcon installs none. The build goes on, since the rest of the workspace needs none."""
    interpreter = runpy.run_path(str(ROOT / NAME / "workspace/_interpreter.py"))
    if interpreter["find_interpreter"](Path(__file__)) is None:
        print(interpreter["CURE"], file=sys.stderr)


def ros_wheels(prefix: str) -> list[str]:
    names = ["rclpy[fastrtps]", "std-srvs", *MESSAGES]
    return [f"{prefix}-{name}; {HAS_WHEELS}" for name in names]


if "--build-directory" in sys.argv or "--record" in sys.argv:  # colcon's last call of a build
    warn_of_missing_dependencies()

setup(
    name=NAME,
    version="0.1.0",
    description="A ROS 2 safety filter that keeps a robot's exact shape clear of obstacles",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=[*find_packages(include=[NAME, f"{NAME}.*"]), f"{NAME}.sim.scenarios"],
    package_data={NAME: ["py.typed", "sim/scenarios/*.yaml", "report/*.html"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
        (f"share/{NAME}/gazebo", glob("gazebo/*.*")),
        *([] if FOR_PIP else [("bin", ["bin/polytope-cbf"])]),
    ],
    install_requires=requirements(),
    extras_require={
        "ros": ros_wheels("ros"),
        "jazzy": ros_wheels("ros-jazzy"),
        "dev": ["hypothesis", "mypy", "pytest", "pytest-xdist", "ruff", "types-PyYAML"],
        "test": ["pytest"],  # tells `colcon test` what to run
        "simulators": ["ir-sim", "mujoco"],
        "coal": ["coal"],  # the judge of distances in 3D
        "bench": [
            "cbfpy[elastiqp]",
            "coal",
            "example-robot-data",
            "psutil",
            "pypatchworkpp",
            "yourdfpy",
        ],
    },
    entry_points={
        "console_scripts": [
            f"polytope-cbf = {PROGRAMS}:cli",
            *(f"{name} = {PROGRAMS}:{name}" for name in ROS_PROGRAMS),
        ]
    },
)
