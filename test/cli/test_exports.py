import csv
import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import bags

from polytope_cbf.report._tables import _cell
from polytope_cbf.sim._scenario import read_scenario

PAPER = ["--set", "formulation=dual", "--set", "mode=paper"]


def table(name):
    with open(name, newline="") as file:
        return list(csv.DictReader(file))


def numbers(rows, *columns):
    return np.array([[float(row[column]) for row in rows] for column in columns])


@pytest.fixture
def sofa(cli):
    keys = {"start": [0.204462, 4.265, 0.781118], "time_limit": 2}
    Path("sofa.yaml").write_text(yaml.safe_dump(read_scenario("sofa")[1] | keys))
    return lambda *flags: cli("sim", "sofa.yaml", "--json", *flags)


def test_the_series_has_the_dual_qp_s_own_rate_and_its_times_apart(sofa):
    assert sofa(*PAPER, "--csv", "run.csv", "--timing", "timing.csv")[::2] == (0, "")
    rows, timing = table("run.csv"), {row["timing"]: row for row in table("timing.csv")}
    assert len(rows) == 101 and "obstacle" in {row["cause"] for row in rows}
    h, own, limit = numbers(rows[:-1], "dual_h", "dual_l_dot", "dual_l_dot_limit")
    clearance, bound = numbers(rows[:-1], "clearance", "l_dot")
    assert h == pytest.approx(clearance**2, abs=1e-6)
    assert limit == pytest.approx(-2 * (h - 0.015**2), abs=1e-6)
    assert (limit - 1e-5 <= own).all() and (own <= bound + 1e-5).all()
    # Where the row has room to spare, the QP need not push L̇ up to the bound.
    assert (own > limit + 1e-3).any() and (own < bound - 1e-3).any()
    pairs, distance, ncbf = numbers(rows, "dual_pairs", "distance_qps_time", "ncbf_qp_time")
    assert list(timing) == ["distance_qp", "ncbf_qp", "total_qps", "whole_step"]
    assert int(timing["distance_qp"]["count"]) == pairs.sum()
    means = [float(timing[name]["mean_ms"]) / 1e3 for name in list(timing)[:3]]
    expected = distance.sum() / pairs.sum(), ncbf.mean(), (distance + ncbf).mean()
    assert means == pytest.approx(expected, abs=1e-7)


def test_where_the_dual_qp_did_not_run_its_cells_are_empty(sofa):
    error = sofa("--csv", "run.csv", "--timing", "timing.csv")[2]
    assert {row["dual_l_dot"] + row["ncbf_qp_time"] for row in table("run.csv")} == {""}
    assert [row["timing"] for row in table("timing.csv")] == ["whole_step"]
    assert "formulation=dual" in error


def test_no_file_is_replaced(sofa):
    Path("mine.csv").write_text("mine")
    for flag in ("--csv", "--timing"):
        assert sofa(flag, "mine.csv") == (2, "", "error: mine.csv: File exists\n")
    assert "two outputs" in sofa("--csv", "new.csv", "--timing", "./new.csv")[2]
    assert Path("mine.csv").read_text() == "mine" and not Path("new.csv").exists()


def test_a_replay_s_series_has_both_runs(cli):
    bags.write(Path("drive"), bags.drive())
    out = cli("replay", "drive", "--json", "--compare", "margin=1.0", "--csv", "run.csv")[1]
    rows = table("run.csv")
    reasons = {run: {row["reason"] for row in rows if row["run"] == run} for run in "AB"}
    reason = json.loads(out)["compared"]["intervention_list"][-1]["reason"]
    assert reason in reasons["B"] - reasons["A"]


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        ("=cmd|' /C calc'!A0: nothing received", "'=cmd|' /C calc'!A0: nothing received"),
        ("\t+1\r\n", "' +1  "),
        ("@a;-b; c-d", "'@a;'-b; c-d"),
        (-0.5, "-0.5"),
    ],
)
def test_text_is_never_a_formula(value, cell):
    assert _cell(value) == cell
