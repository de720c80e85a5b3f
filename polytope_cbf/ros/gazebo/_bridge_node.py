"""gazebo_bridge_node: stands in for ros_gz_bridge where that is not installed."""

import sys

from polytope_cbf._errors import InputError
from polytope_cbf.ros.gazebo import _bindings


def main() -> int:
    try:
        gazebo = _bindings.load()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    from polytope_cbf.ros._runtime import run_node
    from polytope_cbf.ros.gazebo._bridge import BridgeNode

    return run_node(lambda: BridgeNode(gazebo))


if __name__ == "__main__":
    raise SystemExit(main())
