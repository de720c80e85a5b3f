import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it sets up glibc")

PAGE_FAULTS = """
import ctypes, resource
from polytope_cbf.ros._heap import CloudRoom, reuse_large_buffers

def receive(count, size=4_000_000):
    return len([b"x" * size for _ in range(count)])

ctypes.CDLL(None).prctl(41, 1, 0, 0, 0)  # PR_SET_THP_DISABLE: huge pages would hide the faults
reuse_large_buffers()
room = CloudRoom()
{}
before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
{}
print(resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before)
"""


def needs_fresh_pages(first, then):
    code = PAGE_FAULTS.format(first, then)
    return int(subprocess.check_output([sys.executable, "-c", code], text=True)) > 100


def test_buffers_of_a_clouds_size_are_reused():
    assert not needs_fresh_pages("receive(3)", "for _ in range(10): receive(3)")


def test_a_backlog_of_the_largest_clouds_needs_no_fresh_pages_whichever_came_first():
    assert needs_fresh_pages("room.fit(400_000)", "receive(10)")
    for sizes in ([4_000_000], [100, 4_000_000], [400_000, 4_000_000, 400_000]):
        assert not needs_fresh_pages(f"for size in {sizes}: room.fit(size)", "receive(10)")


def test_no_room_is_made_for_a_slightly_larger_cloud_or_for_more_than_glibc_would_keep():
    assert not needs_fresh_pages("room.fit(4_000_000)", "room.fit(4_400_000); room.fit(20_000_000)")
