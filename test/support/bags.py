"""Small bags of a robot that drives at a wall."""

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from support import messages as m

MCAP, SQLITE = StoragePlugin.MCAP, StoragePlugin.SQLITE3
ANGLES = np.linspace(-1, 1, 201)


def drive(scans=20):
    """Rows of time, topic and message."""
    rng, events = np.random.default_rng(0), []
    for k in range(scans):
        now, x = 100 + 0.1 * k, 0.5 * k / scans
        ranges = (1.7 - x) / np.cos(ANGLES) + rng.normal(0, 0.005, len(ANGLES))
        events.append((now, "/odom", m.odometry(now, (x, 0, 0), (5 / scans, 0, 0))))
        events.append((now + 0.01, "/scan", m.scan(now, ranges, first=-1, step=0.01)))
        events.append((now + 0.02, "/cmd_vel", m.twist(5 / scans)))
    return events


def write(folder, events, storage=MCAP, others=(), compression=None):
    """`others` are rows of topic, type and definition, each with one message. Returns its file."""
    writer = Writer(folder, version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(*compression)
    with writer:
        kinds = {topic: message.__msgtype__ for _, topic, message in events}
        links = {t: writer.add_connection(t, kind, typestore=m.STORE) for t, kind in kinds.items()}
        for topic, kind, definition in others:
            link = writer.add_connection(
                topic, kind, msgdef=definition, rihs01="RIHS01_" + "7" * 64
            )
            writer.write(link, 100 * 10**9, b"\0\1\0\0AAAA")
        for now, topic, message in sorted(events, key=lambda event: event[0]):
            writer.write(links[topic], int(1e9 * now), m.STORE.serialize_cdr(message, kinds[topic]))
    return next(file for file in folder.iterdir() if file.suffix != ".yaml")
