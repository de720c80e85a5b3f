import re
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "polytope_cbf"


def test_nothing_is_imported_that_humbles_rclpy_lacks():
    humbles = {"clock", "exceptions", "executors", "lifecycle", "node", "parameter"}
    humbles |= {"qos", "serialization", "signals"}
    sources = "".join(file.read_text() for file in PACKAGE.rglob("*.py"))
    used = set(re.findall(r"^(?:from|import) rclpy\.(\w+)", sources, re.MULTILINE))
    assert used and used <= humbles
