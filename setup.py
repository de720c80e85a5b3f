"""All metadata lives here, so that one tree installs with both colcon and pip."""

from glob import glob

from setuptools import find_packages, setup

NAME = "polytope_cbf"
MESSAGES = ["geometry-msgs", "nav-msgs", "sensor-msgs", "visualization-msgs", "diagnostic-msgs"]
HAS_WHEELS = 'sys_platform == "linux" and platform_machine == "x86_64" and python_version < "3.15"'


def ros_wheels(prefix: str) -> list[str]:
    names = ["rclpy[fastrtps]", "std-srvs", *MESSAGES]
    return [f"{prefix}-{name}; {HAS_WHEELS}" for name in names]


setup(
    name=NAME,
    version="0.1.0",
    description="A ROS 2 safety filter that keeps a robot's exact shape clear of obstacles",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "sim/scenarios/*.yaml", "report/*.html"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
        (f"share/{NAME}/gazebo", glob("gazebo/*.*")),
    ],
    install_requires=[
        # Numba fails on import beside an older one, such as Ubuntu 24.04's colcon brings.
        "coverage>=7.6.1",
        "daqp>=0.7",
        "jinja2>=3",
        "matplotlib>=3.6",
        "numba>=0.59",
        "numpy>=1.24",
        "osqp>=1.0",
        "pillow>=9",
        "pycollada>=0.7",
        "pyyaml>=6",
        "rosbags>=0.10",
        "scipy>=1.10",
        "shapely>=2.1",
        "tqdm>=4.60",
        "trimesh>=4",
    ],
    extras_require={
        "ros": ros_wheels("ros"),
        "jazzy": ros_wheels("ros-jazzy"),
        "dev": ["hypothesis", "mypy", "pytest", "ruff", "types-PyYAML"],
        "simulators": ["ir-sim", "mujoco"],
        "bench": ["cbfpy[elastiqp]", "coal", "example-robot-data", "psutil", "yourdfpy"],
    },
    entry_points={
        "console_scripts": [
            "polytope-cbf = polytope_cbf.cli._main:main",
            "safety_filter_node = polytope_cbf.ros._filter_node:main",
            "sofa_sim_node = polytope_cbf.ros._sim_node:main",
            "nominal_controller_node = polytope_cbf.ros._nominal_node:main",
            "gazebo_bridge_node = polytope_cbf.ros.gazebo._bridge_node:main",
            "gazebo_frames_node = polytope_cbf.ros.gazebo._frames_node:main",
            "compile_kernels = polytope_cbf.ros._compile:main",
        ]
    },
)
