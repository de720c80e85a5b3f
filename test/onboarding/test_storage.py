"""Bags as other recorders, and power cuts, leave them."""

import sqlite3
import struct
import zlib
from contextlib import closing
from dataclasses import replace

import lz4.frame
import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode
from support import bags
from support import messages as m

from polytope_cbf import InputError
from polytope_cbf.onboarding._bag import open_bag
from polytope_cbf.onboarding._copies import copies_among
from polytope_cbf.onboarding._replay import replay
from polytope_cbf.onboarding._storage._file import zstd

SCAN = "sensor_msgs/msg/LaserScan"
UNREAD = [
    ("/key", "keyboard/msg/Key", "char code"),
    ("/add/_service_event", "demo/srv/Add_Event", "int64 a\n---\nint64 sum"),
    ("/odd", "odd/msg/Odd", "missing/Type thing\nwstring<=5 text 'unclosed"),
    ("/old", "old/msg/Old", f"std_msgs/Header header\n{'=' * 80}\nMSG: std_msgs/Header\nint8 seq"),
]
SCANS = [message for _, topic, message in bags.drive(60) if topic == "/scan"]


def scans_in(path):
    with open_bag(path) as bag:
        return [scan.ranges.tobytes() for *_, scan in bag.messages(["/scan"])], bag.skipped


@pytest.mark.parametrize("storage", [bags.MCAP, bags.SQLITE])
def test_a_topic_that_is_never_read_cannot_stop_a_replay(tmp_path, storage):
    name = bags.write(tmp_path / "bag", bags.drive(), storage, UNREAD).name
    file = (tmp_path / "bag").rename(tmp_path / "odd #1? 100%") / name
    # What rosbag2 writes for a type whose definition it cannot find, such as an action's.
    if storage == bags.SQLITE:
        with closing(sqlite3.connect(file)) as database, database:
            database.execute("UPDATE message_definitions SET encoding = 'unknown' WHERE id > 5")
            database.execute("UPDATE topics SET serialization_format = 'json' WHERE name = '/odd'")
    for path in (file, file.parent):
        assert replay(path, None, {}).summary["scans"] == 20


@pytest.mark.parametrize("storage", [bags.MCAP, bags.SQLITE])
@pytest.mark.parametrize("mode", [CompressionMode.FILE, CompressionMode.MESSAGE])
def test_a_compressed_bag_is_read(tmp_path, storage, mode):
    bags.write(tmp_path / "bag", bags.drive(60), storage, (), (mode, CompressionFormat.ZSTD))
    assert scans_in(tmp_path / "bag") == ([scan.ranges.tobytes() for scan in SCANS], {})


def sized(data, width="I"):
    return struct.pack("<" + width, len(data)) + data


def record(kind, *fields):
    return bytes([kind]) + sized(b"".join(fields), "Q")


def mcap(compression="", checked=False, chunked=True, indexed=True):
    """SCANS in six chunks, of which each two overlap in time, beside a topic of unknown type."""
    definition = m.STORE.generate_msgdef(SCAN, ros_version=2)[0]
    declared = b""
    for key, *texts, topic in (
        (1, SCAN, "ros2msg", definition, "/scan"),
        (2, "x", "unknown", "", "/x"),
    ):
        declared += record(3, struct.pack("<H", key), *(sized(t.encode()) for t in texts))
        names = (sized(text.encode()) for text in (topic, "cdr", ""))
        declared += record(4, struct.pack("<HH", key, key), *names)
    data, index = b"\x89MCAP0\r\n" + record(1, sized(b"ros2"), sized(b"")) + declared, b""
    for first in (0, 1, 20, 21, 40, 41):
        times = range(first, first + 19, 2)
        bodies = [(k, bytes(m.STORE.serialize_cdr(SCANS[k], SCAN))) for k in times]
        plain = b"".join(record(5, struct.pack("<HIQQ", 1, 0, k, k), body) for k, body in bodies)
        packed = {"": bytes, "lz4": lz4.frame.compress, "zstd": zstd.compress}[compression](plain)
        head = struct.pack("<3QI", first, times[-1], len(plain), zlib.crc32(plain) * checked)
        chunk = record(6, head, sized(compression.encode()), sized(packed, "Q"))
        after = record(7, struct.pack("<H", 1), sized(b""))
        where = struct.pack("<4Q", first, times[-1], len(data), len(chunk))
        offsets = sized(struct.pack("<HQ", 1, len(data) + len(chunk)))
        sizes = sized(compression.encode()) + struct.pack("<2Q", len(packed), len(plain))
        index += record(8, where, offsets, struct.pack("<Q", len(after)), sizes) * chunked
        data += chunk + after if chunked else plain
    data += record(15, bytes(4))
    counts = struct.pack("<QH4I2Q", 60, 2, 2, 0, 0, 6, 0, 59), sized(struct.pack("<HQ", 1, 60))
    summary = (declared + index + record(11, *counts)) * indexed
    return data + summary + record(2, struct.pack("<QQI", len(data) * indexed, 0, 0)) + data[:8]


LAYOUTS = [
    {},
    {"checked": True},
    {"compression": "lz4", "checked": True},
    {"compression": "zstd", "checked": True},
    {"chunked": False},
    {"indexed": False},
]


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_zeroed_blocks_never_pass_as_whole(tmp_path, layout):
    path, whole, rng = tmp_path / "a.mcap", mcap(**layout), np.random.default_rng(0)
    truth, partial = [scan.ranges.tobytes() for scan in SCANS], 0
    path.write_bytes(whole)
    assert scans_in(path) == (truth, {})
    for start in rng.integers(0, len(whole) - 1024, 30):
        path.write_bytes(whole[:start] + bytes(1024) + whole[start + 1024 :])
        try:
            found, skipped = scans_in(path)
        except InputError as error:
            assert (
                "damaged" in str(error)
                or "does not begin" in str(error)
                or "definition" in str(error)
            )
            continue
        assert found == [one for one in truth if one in found]
        assert skipped.get("/scan", 0) == len(truth) - len(found)
        partial += 0 < len(found) < len(truth)
    assert partial > 15 or False in layout.values()


def changed(how, topic, lag=0.005):
    return [(t + lag, topic, how(scan)) for t, name, scan in bags.drive() if name == "/scan"]


def masked(keep):
    return lambda scan: replace(scan, ranges=np.where(keep, scan.ranges, np.nan).astype("f4"))


def halved(scan):
    return replace(scan, ranges=scan.ranges[::2].copy(), angle_increment=0.02)


@pytest.mark.parametrize(
    ("events", "copies"),
    [
        (changed(lambda s: replace(s, header=m.header(7, "base_link")), "/stable"), ["/stable"]),
        (changed(halved, "/scan_thin", 0.2)[8::3], ["/scan_thin"]),
        (changed(masked(bags.ANGLES > 0), "/scan_filtered"), ["/scan"]),
        (changed(lambda s: replace(s, header=m.header(7, "rear")), "/rear"), []),
        (changed(lambda s: replace(s, ranges=s.ranges * np.float32(0.5)), "/camera"), []),
        (changed(lambda s: replace(s, angle_min=2.1), "/behind"), []),
    ],
    ids=["restamped", "thinned", "filtered", "another frame", "another height", "another side"],
)
def test_only_a_topic_that_repeats_a_sensor_is_left_out(tmp_path, events, copies):
    with open_bag(bags.write(tmp_path / "bag", bags.drive() + events)) as bag:
        assert list(copies_among(bag, ["/scan", events[0][1]])) == copies


def test_one_laser_on_two_topics_is_replayed_once_and_it_says_so(tmp_path):
    once = replay(bags.write(tmp_path / "once", bags.drive()), None, {})
    both = bags.write(tmp_path / "twice", bags.drive() + changed(lambda scan: scan, "/a"))
    twice = replay(both, None, {})
    assert twice.summary == once.summary and "only /scan is read" in twice.notes[0]
    assert replay(both, None, {"source_a.enabled": True}).summary["scans"] == 40
