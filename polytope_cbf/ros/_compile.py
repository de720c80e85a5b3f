"""compile_kernels: fills the kernel cache at install time, so that no node has to."""

import os
import time

from polytope_cbf._cpu import portable_cpu


def target_portable_cpu() -> None:
    """Numba reads this once, so it must come before any kernel is imported."""
    if cpu := portable_cpu():
        os.environ["NUMBA_CPU_NAME"], os.environ["NUMBA_CPU_FEATURES"] = cpu


def main() -> int:
    target_portable_cpu()
    from polytope_cbf.pipeline._pipeline import Pipeline
    from polytope_cbf.sensors._source import SOURCES

    print("Compiling the kernels. The first time, that takes a few minutes.", flush=True)
    began = time.monotonic()
    sources = {f"{kind}_source.type": kind for kind in SOURCES}
    names = [key.removesuffix(".type") for key in sources]
    robot = {"robot_radius": 1.0, "robot_description_topic": "robot_description"}
    Pipeline(robot | {"observation_sources": names} | sources).warm_up()
    print(f"Ready after {time.monotonic() - began:.0f} s.")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
