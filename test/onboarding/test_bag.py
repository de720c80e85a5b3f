import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from support import messages as m

from polytope_cbf import InputError
from polytope_cbf.onboarding._bag import open_bag
from polytope_cbf.onboarding._replay import replay

RANGE = "sensor_msgs/msg/Range"


def record(folder, distribution=Stores.ROS2_HUMBLE, storage=StoragePlugin.SQLITE3):
    """A robot at rest, with a sonar that reads 0.7 m."""
    store = get_typestore(distribution)
    newer = {"variance": 0.0} if distribution == Stores.ROS2_JAZZY else {}
    with Writer(folder, version=8, storage_plugin=storage) as writer:
        odom = writer.add_connection("/odom", "nav_msgs/msg/Odometry", typestore=store)
        sonar = writer.add_connection("/sonar", RANGE, typestore=store)
        for k in range(10):
            now = 100 + 0.1 * k
            reading = store.types[RANGE](m.header(now, "base_link"), 0, 0.2, 0.1, 4, 0.7, **newer)
            for link, message in ((odom, m.odometry(now)), (sonar, reading)):
                writer.write(link, int(1e9 * now), store.serialize_cdr(message, link.msgtype))
    return next(file for file in folder.iterdir() if file.suffix != ".yaml")


def change(database, statement):
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute(statement)


def drop_definitions(database):
    change(database, "DROP TABLE message_definitions")
    change(database, "UPDATE schema SET schema_version = 3")


def read_all(path):
    with open_bag(path) as bag:
        return list(bag.messages(bag.topics))


@pytest.mark.parametrize("distribution", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_a_bag_with_no_definitions_replays(tmp_path, distribution):
    database = record(tmp_path / "bag", distribution)
    drop_definitions(database)
    for path in (database, database.parent):
        summary = replay(path, None, {}).summary
        assert summary["scans"] == 10
        assert summary["min_clearance"] == pytest.approx(0.5, abs=0.01)


def test_a_damaged_message_names_its_topic(tmp_path):
    database = record(tmp_path / "bag")
    drop_definitions(database)
    change(database, "UPDATE messages SET data = substr(data, 1, 20) WHERE id = 6")
    with pytest.raises(InputError, match=f"on /sonar is damaged.*{RANGE}"):
        read_all(database)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data, _: data.write_bytes(b""), "is empty"),
        (lambda data, _: data.write_bytes(b"junk" * 99), "does not begin as"),
        (lambda data, _: data.write_bytes(data.read_bytes()[:-99]), "cut short"),
        (lambda data, _: data.unlink(), "files are missing"),
        (lambda _, about: about.unlink(), "no metadata.yaml; give .*mcap itself"),
        (lambda _, about: about.write_text(""), "holds nothing"),
        (lambda _, about: about.write_text("a: " + "[" * 3000), "limit of 64 levels"),
    ],
)
def test_an_unreadable_bag_gets_its_cause(tmp_path, damage, cause):
    damage(record(tmp_path / "bag", storage=StoragePlugin.MCAP), tmp_path / "bag/metadata.yaml")
    with pytest.raises(InputError, match=cause):
        read_all(tmp_path / "bag")


def test_another_kind_of_file_is_told_what_a_bag_is():
    with pytest.raises(InputError, match="give a bag's folder"):
        read_all(Path(__file__))
