"""The CPU to compile for, so that an image built on one computer starts warm on another."""

import platform
from functools import cache

from llvmlite.binding import get_host_cpu_features

_X86_64_V2 = ("cx16", "popcnt", "sahf", "sse3", "ssse3", "sse4.1", "sse4.2")


@cache
def portable_cpu() -> tuple[str, str] | None:
    """LLVM's name and further features. None on an x86 that is older than 2009's."""
    if platform.machine() != "x86_64":
        return "generic", ""
    features = get_host_cpu_features()
    return ("x86-64-v2", "") if all(map(features.get, _X86_64_V2)) else None
