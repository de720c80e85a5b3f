"""When the node steps, on a clock of the test's own. Times here are in milliseconds."""

import itertools

import numpy as np
import pytest

from polytope_cbf.ros._pace import Pace

MS = 1_000_000


def run(messages=(), changed=True, grain=0.1, until=2000, simulated=False):
    """The times of the steps, of the commands that are sent, and of the reports."""
    pace, waiting = Pace(50, 0, simulated), sorted(messages, reverse=True)
    steps, sent, reports = [], [], []
    for now in range(0, until * MS + 1, round(grain * MS)):
        while waiting and waiting[-1] * MS <= now:
            waiting.pop()
            pace.hurry()
        if pace.until_step(now) <= 0:
            steps.append(now / MS)
            if pace.stepped(now, now, changed):
                sent.append(now / MS)
                reports += [now / MS] * pace.reports(now)
    return steps, sent, reports


@pytest.mark.parametrize("changed", [False, True])
def test_with_no_message_it_sends_and_reports_once_in_each_period(changed):
    assert run(changed=changed) == (list(range(20, 2001, 20)),) * 3


def test_a_changed_command_goes_at_once_and_the_ticks_start_again_from_it():
    assert run([25], until=90)[1] == [20, 25, 47, 67, 87]


def test_an_unchanged_one_is_not_sent_and_moves_no_tick():
    steps, sent, _ = run([25], changed=False, until=60)
    assert steps == [20, 25, 40, 60] and sent == [20, 40, 60]


def test_a_message_just_after_a_step_waits_only_for_the_spacing():
    assert run([20.5], until=30)[1] == [20, 22]


@pytest.mark.parametrize("phase", [0.0, 0.7, 5.0, 19.5])
def test_a_jittery_stream_at_the_nodes_own_rate_comes_out_at_that_rate(phase):
    messages = phase + 20 * np.arange(100) + np.random.default_rng(0).uniform(0, 1.5, 100)
    assert 99 <= len(run(messages)[1]) <= 102


@pytest.mark.parametrize("changed", [False, True])
def test_a_flood_neither_multiplies_the_steps_and_reports_nor_starves_the_ticks(changed):
    steps, sent, reports = run(np.arange(0, 2000, 0.05), changed)
    assert np.diff(steps).min() > 1.99 and np.diff(sent).max() < 22.01
    assert 99 <= len(reports) <= 102 and (changed or len(sent) == 100)


@pytest.mark.parametrize("grain", [5, 20, 100])
def test_a_coarse_clock_gets_no_second_step_at_one_time_and_no_longer_gap(grain):
    steps, sent, _ = run(np.arange(1, 2000, 130), grain=grain, simulated=True)
    assert all(b > a for a, b in itertools.pairwise(steps))
    assert np.diff(sent).max() == max(grain, 20)
    pace = Pace(50, 0, simulated=True)
    pace.stepped(100 * MS, 100 * MS, True)
    pace.hurry()
    assert pace.until_step(100 * MS) > 0


def test_a_step_that_runs_into_a_tick_is_that_tick():
    pace = Pace(50, 0)
    assert pace.stepped(19 * MS, 21 * MS, False) and pace.until_step(21 * MS) == 19 * MS


def test_missed_ticks_are_not_made_up_for():
    pace = Pace(50, 0)
    assert pace.stepped(205 * MS, 205 * MS, False) and pace.until_step(205 * MS) == 15 * MS


def test_a_clock_that_starts_again_is_followed():
    pace = Pace(50, 9000 * MS, simulated=True)
    assert pace.until_step(5 * MS) == 0 and pace.stepped(5 * MS, 5 * MS, False)
    assert pace.reports(5 * MS) and pace.until_step(5 * MS) == 20 * MS
