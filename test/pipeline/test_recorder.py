"""The flight recorder, in closed loop, and its files."""

import copy
import errno
import json
import logging
import os
import time

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from support import messages as m
from support.incidents import assert_replays, opened
from support.sensed import Sonar, camera, drive, laser, robot, room

from polytope_cbf import InputError, Pipeline
from polytope_cbf.onboarding import _incident
from polytope_cbf.pipeline.recorder import _checkpoint
from polytope_cbf.pipeline.recorder._checkpoint import Checkpoint
from polytope_cbf.pipeline.recorder._restoring import restored
from polytope_cbf.sensing import Transform
from polytope_cbf.sim import _messages as raw
from polytope_cbf.sim._depth import DepthSettings
from polytope_cbf.sim._furniture import walls
from polytope_cbf.sim._manipulator import Manipulator, Rig, arm, porter
from polytope_cbf.sim._outlines import rectangle
from polytope_cbf.sim._rays import Scenery
from polytope_cbf.sim._sensed import EPOCH
from polytope_cbf.sim._walkers import as_bodies

HALL, AHEAD, STILL = room(-3, -3, 4, 3), (0.5, 0.0, 0.0), (0.0, 0.0, 0.0)
# Segments are then short, so that an incident begins in the middle of a drive.
LITTLE = {"incident_memory": 1.5}


def recording(folder, sensors=None, **params):
    return robot(sensors or laser(HALL), incident_dir=str(folder), **params)


def saved(sensed, folder):
    sensed.pipeline._recorder.flush()
    return sorted(folder.glob("*.mcap"), key=lambda file: file.stat().st_mtime_ns)


@pytest.fixture(scope="module")
def incident(tmp_path_factory):
    sensed = recording(tmp_path_factory.mktemp("incident"), laser(room(right=1.2)))
    drive(sensed, AHEAD, 3)
    return sensed.pipeline.save_incident()


@pytest.mark.parametrize("sensor", [laser, camera])
def test_a_replay_from_the_middle_of_a_drive_gives_the_same_commands(tmp_path, sensor):
    sensors = {"eye": sensor(HALL), "sonar": Sonar(HALL)}
    sensed = recording(tmp_path, sensors, unseen_speed=0.45, incident_memory=1.5)
    sensed.passers_by = lambda t: [Scenery((), as_bodies(np.array([[2.6, 4.8 - t]])), 1.7)]
    drive(sensed, AHEAD, 4)
    sensed.pipeline.update({"margin": 0.1})
    sensed.pipeline.clear_map()
    run = drive(sensed, AHEAD, 1)
    _, steps = assert_replays(sensed.pipeline.save_incident())
    assert steps[0].now > EPOCH + 0.5
    assert steps[-1].recorded.command == list(run.results[-1].command)
    assert "mover" in {step.result.cause for step in steps}


@pytest.mark.parametrize("formulation", ["reduced", "dual"])
def test_every_source_of_shapes_is_in_the_checkpoint(tmp_path, formulation):
    kinds = ["markers", "polygon", "grid", "keepout", "speed_zone", "dock", "fleet"]
    params = {f"{kind}.type": kind for kind in kinds} | {"observation_sources": ["eye", *kinds]}
    sensed = recording(tmp_path, source_timeout=0, formulation=formulation, **params, **LITTLE)
    head, cells = raw.header(EPOCH, "odom"), np.zeros((40, 40))
    cells[0], post = 100, rectangle(1.5, -0.6, 1.7, -0.1)
    grid = raw.grid(head, cells, 0.1, Transform(-1.0, -2.0))
    once = {
        "markers": m.markers(m.marker(EPOCH, 1, (2.5, 1, 0)), m.marker(EPOCH, 2, id=1, at=(0, 2)))
    }
    once |= {"polygon": raw.polygon(head, post, 3), "grid": grid, "keepout": grid}
    once |= {"speed_zone": raw.grid(head, 0 * cells + 80, 0.1, Transform(-1.0, -2.0))}
    drive(sensed, STILL, 0.1)
    for source, message in once.items():
        sensed.pipeline.on_reading(source, message, EPOCH + 0.1)
    drive(sensed, AHEAD, 4)
    sensed.pipeline.on_reading("polygon", raw.polygon(head, post + 0.1, 3), EPOCH + 4.1)
    sensed.pipeline.on_footprint(raw.polygon(raw.header(0, ""), rectangle(-0.2, -0.2, 0.2, 0.2)))
    drive(sensed, AHEAD, 0.3)
    _, steps = assert_replays(sensed.pipeline.save_incident())
    assert steps[0].now > EPOCH + 1 and any(step.result.changed for step in steps)


def test_a_described_robot_is_in_the_checkpoint(tmp_path):
    eye = DepthSettings((0.43, 0, 0.3, 0, 0, 0), 1.5, 1.0, 32, 24)
    rig = Rig(porter() + arm(1.0), {"lift": 0.4}, {"eye": eye})
    sensed = Manipulator(rig, {"incident_dir": str(tmp_path)} | LITTLE, walls(2.0), STILL)
    drive(sensed, AHEAD, 3)
    _, steps = assert_replays(sensed.pipeline.save_incident())
    assert steps[0].now > EPOCH + 0.5 and any(step.result.changed for step in steps)


def test_bad_messages_and_a_clock_that_goes_back_are_replayed_too(tmp_path):
    sensed = recording(tmp_path, **LITTLE)
    drive(sensed, AHEAD, 0.5)
    sensed.pipeline.on_odometry(None, EPOCH + 0.5)  # its error is then part of the state
    drive(sensed, AHEAD, 4)
    sensed.pipeline.on_reading("eye", m.scan(EPOCH + 4.5, [1.0] * 9, "nowhere"), EPOCH + 4.5)
    drive(sensed, AHEAD, 0.1)
    sensed.pipeline.step(5.0)
    assert copy.deepcopy(sensed.pipeline).step(5.02).status.is_fault
    assert assert_replays(sensed.pipeline.save_incident())[1][-1].result.cause == "fault"


def test_a_calm_drive_and_the_start_are_no_incident(tmp_path):
    sensed = recording(tmp_path, laser(room(right=2.0)), steering=False)
    sensed.pipeline.step(EPOCH - 0.02)
    assert drive(sensed, AHEAD, 6).commands[-1, 0] < 0.05
    assert saved(sensed, tmp_path) == []
    drive(sensed, AHEAD, 16)
    (file,) = saved(sensed, tmp_path)
    assert opened(file).trigger == "block" and "margin" in opened(file).reason


@pytest.mark.parametrize("event", ["box", "stop", "silence"])
def test_a_hard_stop_and_a_fault_are_saved_with_what_came_before_and_after(tmp_path, event):
    sensed = recording(tmp_path, track_movers=False, steering=False)
    drive(sensed, (0.8, 0, 0), 2)
    if event == "box":
        box = rectangle(sensed.plant.pose[0] + 0.65, -1, sensed.plant.pose[0] + 1, 1)
        sensed.passers_by = lambda _: [Scenery([box])]
    elif event == "stop":
        sensed.pipeline.on_stop(m.new("std_msgs/Bool", data=True), EPOCH + 2)
    else:
        sensed.sensors = {}
    drive(sensed, (0.8, 0, 0), 2.5)
    (file,) = saved(sensed, tmp_path)
    found, steps = assert_replays(file)
    assert found.trigger == ("fault" if event == "silence" else "hard_stop")
    assert steps[0].now < found.time - 1.9 and steps[-1].now > found.time + 0.9


def test_memory_is_bounded_even_while_nothing_steps(tmp_path):
    pipeline = recording(tmp_path, incident_memory=2).pipeline
    for k in range(200):
        pipeline.on_reading("eye", m.scan(1 + k, np.ones(20_000)), 1 + k)
    kept = [call for one in pipeline._recorder._segments for call in one.calls]
    assert 10 < len(kept) <= 2e6 / 80_000 + 2
    with pytest.raises(InputError, match="has not run yet"):
        pipeline.save_incident()


def test_the_quota_removes_the_oldest_and_never_what_a_user_saved(tmp_path):
    old = [tmp_path / f"incident_20200101T00000{k}Z_fault_abcdef.mcap" for k in range(3)]
    own = [tmp_path / "incident_20190101T000000Z_request_abcdef.mcap", tmp_path / "mine.mcap"]
    for k, file in enumerate([*own, *old]):
        file.write_bytes(bytes(1_000_000))
        os.utime(file, (k, k))
    sensed = recording(tmp_path, incident_quota=3.9)
    drive(sensed, AHEAD, 0.2)
    new = sensed.pipeline.save_incident()
    assert set(tmp_path.iterdir()) == {*own, *old[1:], new}
    own[0].write_bytes(bytes(3_900_000))
    with pytest.raises(InputError, match="incident_quota"):
        sensed.pipeline.save_incident()
    assert set(tmp_path.iterdir()) == {*own, *old[1:], new}


def test_a_full_disk_costs_only_that_incident(tmp_path, monkeypatch, caplog):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    sensed, killed = recording(tmp_path), tmp_path / ".incident_0_fault.mcap.tmp"
    killed.write_bytes(b"\x89MCAP")
    os.utime(killed, (time.time() - 100,) * 2)
    drive(sensed, AHEAD, 0.5)
    monkeypatch.setattr(logging.getLogger("polytope_cbf"), "propagate", True)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(os, "fsync", full)
        sensed.pipeline.save_incident()
    assert "not saved" in caplog.text and not list(tmp_path.iterdir())
    assert not drive(sensed, AHEAD, 0.5).faults
    assert_replays(sensed.pipeline.save_incident())


def test_a_folder_that_cannot_be_written_is_advice_and_stops_nothing(tmp_path):
    (tmp_path / "file").touch()
    sensed = recording(tmp_path / "file" / "incidents")
    assert drive(sensed, AHEAD, 1).commands[-1, 0] == 0.5
    assert any("file is not a folder" in line for line in sensed.pipeline.advice())
    for pipeline in (sensed.pipeline, Pipeline({"robot_radius": 1})):
        with pytest.raises(InputError, match="incident_dir: "):
            pipeline.save_incident()


def test_another_reader_opens_it_as_a_ros_bag(incident):
    with AnyReader([incident]) as reader:
        found = {
            one.topic: reader.deserialize(data, one.msgtype) for one, _, data in reader.messages()
        }
    assert {"/odom", "/eye", "/tf_static", "/cmd_vel_nominal", "/cmd_vel"} <= found.keys()
    assert found["/cmd_vel"].linear.x < 0.4 < found["/cmd_vel_nominal"].linear.x
    about = json.loads(found["/polytope_cbf/incident"].data)
    assert about["version"] == 1 and about["params"]["eye.type"] == "scan"


def test_a_cut_or_damaged_file_gets_a_clear_error_or_is_unharmed(incident, tmp_path):
    whole, rng, file = incident.read_bytes(), np.random.default_rng(0), tmp_path / "bad.mcap"
    expected, refused = opened(incident)._steps, 0
    for k in range(30):
        at, data = int(rng.integers(len(whole))), bytearray(whole)
        data[at:] = [b"", bytes(len(whole) - at), bytes([whole[at] ^ 16]) + whole[at + 1 :]][k % 3]
        file.write_bytes(data)
        try:
            assert opened(file)._steps == expected and k % 3 == 2
        except InputError as error:
            assert str(file) in str(error)
            refused += 1
    assert refused > 25


def test_a_later_version_of_the_format_is_refused(incident, monkeypatch):
    monkeypatch.setattr(_incident, "VERSION", 0)
    with pytest.raises(InputError, match=r"has version 1 .* upgrade"):
        opened(incident)


def test_other_settings_give_other_commands(incident):
    found = opened(incident)
    *_, wide = found.replayed({"margin": 0.4})
    assert wide.result.command[0] < wide.recorded.command[0] and not found.inexact
    *_, slow = found.replayed({"eye.blind_sectors": [2.0, 3.0], "odom_drift": 0.1})
    assert "odom_drift" in found.inexact or "blind_sectors" in found.inexact
    assert not slow.result.status.is_fault


def test_a_state_too_large_to_copy_is_replayed_from_the_messages(tmp_path, monkeypatch):
    monkeypatch.setattr(_checkpoint, "MAX_OBJECTS", 10)
    sensed = recording(tmp_path, laser(room(right=2.0)), **LITTLE)
    drive(sensed, AHEAD, 6)
    found = opened(sensed.pipeline.save_incident())
    *_, last = found.replayed({})
    assert "too large" in found.inexact and last.result.cause == last.recorded.cause != "none"


@pytest.mark.parametrize(
    "tree",
    [
        ["call", ["function", "os:system"], ["true"]],
        ["function", "polytope_cbf._output:write_whole"],
        ["function", "polytope_cbf.pipeline._pipeline:Pipeline.save_incident"],
        ["object", 0, "polytope_cbf.pipeline.recorder._recorder:Recorder", [], []],
        ["object", 0, "polytope_cbf.pipeline._pipeline:Path", [], []],
        ["object", 0, "polytope_cbf.pipeline._pipeline:Pipeline", ["__class__"], [None]],
        ["enum", "builtins:eval", "1"],
    ],
)
def test_a_checkpoint_can_name_nothing_but_the_filters_own_state(tree):
    with pytest.raises(ValueError, match=r"is not|no class has"):
        restored(Checkpoint(tree, []))
