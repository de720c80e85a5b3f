"""The replay's page: a time, a cause and a picture for each intervention."""

import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from support import bags
from support import messages as m

from polytope_cbf import Pipeline
from polytope_cbf.onboarding import _stretches
from polytope_cbf.onboarding._collect import collect
from polytope_cbf.report import _page
from polytope_cbf.report._interventions import timelines
from polytope_cbf.report._picture import picture

MARKUP = "<img src=x onerror=alert(1)>\"'{{ 7 * 7 }}"


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    """They are slow to draw, and hold no text of the user's."""
    monkeypatch.setattr(_page, "figures", lambda _: [])


def to_a_wall(scan="/scan", frame="base_link"):
    """North at 0.5 m/s for 3 s, to 0.25 m from a wall at y = 1.75. The last scans change frame."""
    events = []
    for k in range(31):
        now, y = 100 + 0.1 * k, 0.05 * k
        ranges = (1.75 - y) / np.cos(bags.ANGLES)
        events += [
            (now, "/odom", m.odometry(now, (0, y, np.pi / 2), (0.5, 0, 0))),
            (now, scan, m.scan(now, ranges, frame if k > 20 else "base_link", -1, 0.01)),
            (now, "/cmd_vel", m.twist(0.5)),
        ]
    return events


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, tag, attribute):
        return [found[attribute] for name, found in self.tags if name == tag and attribute in found]


def test_each_intervention_has_a_time_a_cause_and_a_picture(cli):
    bags.write(Path("drive"), to_a_wall())
    summary = json.loads(cli("replay", "drive", "--json", "--report", "r.html")[1])
    found, page = summary["intervention_list"], Page("r.html")
    assert summary["interventions"] > len(found)  # that key counts commands
    wall = found[-1]
    assert wall["cause"] == "obstacle" and 2 < wall["start"] <= wall["time"] < wall["end"] < 3.1
    assert wall["stamp"] == pytest.approx(100 + wall["start"], abs=0.05)
    assert abs(wall["cause_position"][0]) < 0.25
    assert wall["cause_position"][1] == pytest.approx(1.75, abs=0.01)
    assert wall["command"][0] < wall["nominal"][0] == 0.5 and "margin is 0.05 m" in wall["reason"]
    cards = page.values("article", "id")
    assert len(cards) == len(found) and all(one["reason"] in page.text for one in found)
    assert {f"#{card}" for card in cards} <= set(page.values("a", "href"))
    assert "place" in page.values("circle", "class") and "://" not in Path("r.html").read_text()


def test_two_settings_are_compared_on_one_page(cli):
    bags.write(Path("drive"), to_a_wall())
    both = json.loads(
        cli("replay", "drive", "--json", "--compare", "margin=0.4", "--report", "r.html")[1]
    )
    assert both.pop("changed_settings") == {"margin": ["0.05", "0.4"]}
    assert both.pop("compared")["interventions"] > both["interventions"]
    assert both == json.loads(cli("replay", "drive", "--json")[1])
    assert {"iA1", "iB1"} <= set(Page("r.html").values("article", "id"))


def test_a_second_parameter_file_is_compared_and_a_bad_setting_is_named(cli):
    bags.write(Path("drive"), to_a_wall())
    for name, radius in (("a.yaml", 0.1), ("b.yaml", 0.2)):
        Path(name).write_text(
            "/**:\n  ros__parameters:"
            f" {{robot_radius: {radius}, observation_sources: [scan], scan: {{type: scan}}}}"
        )
    out = cli("replay", "drive", "--json", "--params", "a.yaml", "--compare-params", "b.yaml")[1]
    assert json.loads(out)["changed_settings"] == {"robot_radius": ["0.1", "0.2"]}
    assert "--compare: must be KEY=VALUE" in cli("replay", "drive", "--compare", "margin")[2]
    assert "did you mean margin" in cli("replay", "drive", "--compare", "margn=1")[2]


def test_a_user_s_text_stays_text(cli):
    frame = f"</script>{MARKUP}"
    bags.write(Path("drive"), to_a_wall(f"/topic{MARKUP}", frame))
    bag, value = Path("drive").rename(f"bag{MARKUP}"), f"setting{MARKUP}"
    settings = {"robot_radius": 0.2, "observation_sources": ["eye"], "source_timeout": 0.3}
    settings["eye"] = {"type": "scan", "topic": f"topic{MARKUP}"}
    Path("p.yaml").write_text(json.dumps({"/**": {"ros__parameters": settings}}))
    compare = f"--compare=cmd_vel_out_topic={json.dumps(value)}"
    code, _, error = cli("replay", bag, "--params", "p.yaml", compare, "--report", "r.html")
    assert code == 0, error
    page = Page("r.html")
    assert all(f"{name}{MARKUP}" in page.text for name in ("bag", "topic", "setting"))
    assert re.search(r"fault at 0:02[^·]*</script><img src=x", page.text)  # on a card
    assert [tag for tag, _ in page.tags if tag in ("img", "script")] == ["script"]
    assert not any("onerror" in attributes for _, attributes in page.tags)


def pushes(count, name="eye"):
    """It stands 6 cm from a wall on its left. Every 1.5 s it is pushed at it, the third hardest."""
    params = {"robot_radius": 0.2, "model": "omni", "steering": False, "rate": 10.0}
    params |= {"max_velocity": [1, 1, 1], "observation_sources": [name], f"{name}.type": "scan"}
    pipeline = Pipeline(params)
    for k in range(15 * count):
        now, speed = 100 + 0.1 * k, (0.6 if k // 15 == 2 else 0.3) * (k % 15 > 11)
        pipeline.on_odometry(m.odometry(now, (5, 5, 1.0)), now)
        scan = m.scan(now, 0.26 / np.cos(bags.ANGLES), first=np.pi / 2 - 1, step=0.01)
        pipeline.on_reading(name, scan, now)
        pipeline.on_nominal(m.twist(vy=speed), now)
        yield pipeline, now, pipeline.step(now), 0.0


def test_a_source_s_name_stays_text(tmp_path):
    (tmp_path / "r.html").write_text(_page.render(collect(pushes(1, MARKUP), "", "")))
    page = Page(tmp_path / "r.html")
    assert f"slowed for {MARKUP}" in page.text and "img" not in dict(page.tags)


def test_a_picture_has_the_robot_facing_up():
    (push,) = collect(pushes(1), "", "").interventions
    drawn = picture(push.moment, push.snapshot)
    wanted = np.array(drawn.wanted.split("M")[1].split(), int).reshape(-1, 2)
    wall = np.array(re.findall(r"M(-?\d+) (-?\d+)", drawn.dots), int)
    scale = drawn.bar[1] / drawn.bar[0]
    assert (wanted[-1] - wanted[0]) / scale == pytest.approx([-0.45, 0], abs=0.01)
    assert (drawn.cause - wanted[0]) / scale == pytest.approx([-0.06, 0], abs=0.02)
    assert np.abs(wall[:, 0] - drawn.cause[0]).max() < 0.02 * scale < np.ptp(wall[:, 1]) / 20


def test_a_long_run_keeps_the_weightiest_pictures_and_says_so(monkeypatch):
    monkeypatch.setattr(_stretches, "MAX_PICTURES", 3)
    recording = collect(pushes(8), "", "")
    (timeline,) = timelines([recording])
    assert len(recording.summary["intervention_list"]) == 8
    assert timeline.lanes["obstacle"].count("M") == 8
    assert len(timeline.cards) == 3 and 3 in [card.number for card in timeline.cards]
    assert "room for 3 pictures, and this run has 8" in _page.render(recording)
