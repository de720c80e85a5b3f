import platform
import re
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "polytope_cbf"
PAGE_FAULTS = """
import resource
from polytope_cbf.ros._runtime import reuse_large_buffers

def receive():
    return len([b"x" * size for size in [5_000_000] * 3])

reuse_large_buffers()
receive()
before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
for _ in range(10):
    receive()
print(resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc has this setting")
def test_buffers_of_a_clouds_size_are_reused():
    faults = subprocess.check_output([sys.executable, "-c", PAGE_FAULTS], text=True)
    assert int(faults) < 1000


def test_nothing_is_imported_that_humbles_rclpy_lacks():
    humbles = {"clock", "exceptions", "executors", "impl", "lifecycle", "node", "parameter"}
    humbles |= {"qos", "serialization", "signals"}
    sources = "".join(file.read_text() for file in PACKAGE.rglob("*.py"))
    used = set(re.findall(r"^(?:from|import) rclpy\.(\w+)", sources, re.MULTILINE))
    assert used and used <= humbles
