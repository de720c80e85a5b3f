import importlib.util

import pytest

from polytope_cbf.pipeline._pipeline import Pipeline

collect_ignore_glob = [] if importlib.util.find_spec("rclpy") else ["test_*.py"]


@pytest.fixture(scope="session")
def ros(tmp_path_factory):
    import rclpy

    kinds = ("scan", "pointcloud", "depth_image", "grid")
    Pipeline(
        {"robot_radius": 1, "observation_sources": kinds} | {f"{k}.type": k for k in kinds}
    ).warm_up()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_LOG_DIR", str(tmp_path_factory.mktemp("log")))
        rclpy.init(args=[])
        yield
        rclpy.shutdown()


@pytest.fixture
def rig(ros):
    from support.rig import Rig

    made = Rig()
    yield made
    made.close()
