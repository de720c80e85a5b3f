import json
from pathlib import Path

import pytest
from support.sensed import drive, laser, robot, room


@pytest.fixture(scope="module")
def incident(tmp_path_factory):
    folder = tmp_path_factory.mktemp("incidents")
    sensed = robot(laser(room(right=1.2)), incident_dir=str(folder))
    drive(sensed, (0.5, 0, 0), 3)
    return sensed.pipeline.save_incident()


def test_a_replay_says_that_it_gave_the_robots_commands(cli, incident):
    code, out, _ = cli("replay", incident, "--json", "--report", "page.html")
    summary = json.loads(out)
    assert code == 0 and summary["incident"]["from_checkpoint"]
    assert summary["incident"]["largest_difference"] < 0.01
    assert summary["incident"]["other_causes"] == 0 < summary["interventions"]
    assert summary["intervention_list"][0]["cause"] == "obstacle"
    assert "saved on a request" in Path("page.html").read_text()
    assert list(incident.parent.iterdir()) == [incident]


def test_it_can_be_compared_with_other_settings(cli, incident):
    summary = json.loads(cli("replay", incident, "--json", "--compare", "margin=0.3")[1])
    assert summary["compared"]["interventions"] > summary["interventions"]
    assert summary["compared"]["incident"]["largest_difference"] > 0.1


def test_a_cut_file_is_named(cli, incident):
    Path("cut.mcap").write_bytes(incident.read_bytes()[:-100])
    code, _, errors = cli("replay", "cut.mcap")
    assert code == 2 and "cut.mcap is cut short" in errors
