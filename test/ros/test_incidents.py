"""The real node's flight recorder."""

from pathlib import Path

from std_srvs.srv import Trigger
from support.incidents import assert_replays
from support.rig import SCAN

from polytope_cbf.sim._outlines import rectangle


def test_a_replay_gives_the_commands_that_the_base_got(rig, tmp_path):
    rig.send_scans([rectangle(1.0, -2, 1.2, 2)])
    rig.start(SCAN | {"incident_dir": str(tmp_path / "new")})
    rig.run(2.5)
    answer, got = rig.call(Trigger, "save_incident"), rig.commands[-100:]
    assert answer.success
    rig.until(lambda: Path(answer.message).exists() and answer.message in rig.filter.output)
    _, steps = assert_replays(Path(answer.message), tolerance=0.0)
    assert set(got) <= {step.result.command for step in steps} and len(set(got)) > 20
    assert steps[-1].result.cause == "obstacle"

    rig.silent.add("scan")  # and the node is ended before the incident is over
    rig.until(lambda: rig.diagnosis and "nothing new on scan" in rig.diagnosis.message)
    rig.filter.stop()
    (fault,) = (tmp_path / "new").glob("*_fault_*.mcap")
    assert "nothing new on scan" in assert_replays(fault, tolerance=0.0)[0].reason
