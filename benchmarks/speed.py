"""The whole step beside its peers, as ratios from one run."""

import argparse
import itertools
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np
import osqp
import shapely

from benchmarks.reporting.command import verdict
from benchmarks.timing import peers
from benchmarks.timing.sensed_workloads import (
    MOUNT,
    Drive,
    cloud_drive,
    scan_drive,
    through_pipeline,
)
from benchmarks.timing.workloads import ROBOT, Job, State, record, room_laser, side_by_side, slalom
from polytope_cbf import Obstacles, Polytope, SafetyFilter
from polytope_cbf._jit import Array
from polytope_cbf.geometry._packing import pack_outlines
from polytope_cbf.geometry._pairs import separations
from polytope_cbf.robot._footprint import rotation
from polytope_cbf.sensing import GridSource, Transform
from polytope_cbf.sim._robots import BARN_BODY
from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import load_planar

# The work, our job, the peer's name and job, and the most that ours / theirs may be.
Row = tuple[str, Job, str, Job, float]
Sensor = Callable[[], Callable[[int], Obstacles]]  # what it gives takes a step's index
OUTLINE = np.array(BARN_BODY)


def our_steps(states: list[State], sensor: Sensor, params: dict[str, Any] = ROBOT) -> Job:
    def start() -> Callable[[int], Any]:
        step, see = SafetyFilter.from_params(params).step, sensor()
        return lambda k: step(states[k].pose, states[k].velocity, states[k].nominal, see(k))

    return Job(start, [state.at_work for state in states])


def their_steps(states: list[State], step: Callable[[int], Any]) -> Job:
    return Job(lambda: step, [state.at_work for state in states])


def among_discs(count: int) -> Iterator[Row]:
    discs = slalom(count)
    states = record(Obstacles(circles=discs))
    inputs = [(np.array(s.pose[:2]), rotation(s.pose[2]) @ s.nominal[:2]) for s in states]
    filters = {name: peers.cbfpy_filter(discs, 0.225, name) for name in ("qpax", "elastiqp")}
    ours = our_steps(states, lambda: lambda _: Obstacles(circles=discs))
    for name, peer in filters.items():
        theirs = their_steps(states, lambda k, peer=peer: peer(*inputs[k]))
        yield f"step, {count} discs", ours, f"CBFpy ({name})", theirs, 1.0


class InsideOsqp(Job):
    """Counts only the time in OSQP's own update and solve calls, and none for building the QPs."""

    def times(self) -> list[float]:
        step, spent = self.start(), [0.0]

        def clocked(original: Any) -> Any:
            def call(*args: Any, **options: Any) -> Any:
                began = time.perf_counter()
                result = original(*args, **options)
                spent[-1] += time.perf_counter() - began
                return result

            return call

        calls = {name: clocked(getattr(osqp.OSQP, name)) for name in ("update", "solve")}
        with mock.patch.multiple(osqp.OSQP, **calls):
            for index in range(len(self.counted)):
                step(index)
                spent.append(0.0)
        return list(itertools.compress(spent, self.counted))


def sofa() -> Iterator[Row]:
    scenario = load_planar("sofa")
    log, obstacles, params = run(scenario).log, scenario.obstacles(), scenario.agents[0].params
    states = [
        State(poses[0], None, nominal, status != "ok")
        for poses, nominal, status in zip(log.poses, log.nominals, log.statuses, strict=True)
    ]
    sensor, paper = lambda: lambda _: obstacles, params | {"formulation": "dual", "mode": "paper"}
    ours = our_steps(states, sensor, params)
    yield (
        "sofa step",
        ours,
        "formulation: dual",
        our_steps(states, sensor, params | {"formulation": "dual"}),
        1 / 10,
    )
    yield (
        "sofa step",
        ours,
        "the paper's seven QPs, built and solved",
        our_steps(states, sensor, paper),
        1 / 20,
    )
    alone = InsideOsqp(**vars(our_steps(states, sensor, paper)))
    yield "sofa step", ours, "the same, time inside OSQP only", alone, math.inf


def polygon_pairs() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    firsts, seconds = (
        [
            Polytope.from_vertices(rng.normal(0, 0.4, (10, 2)) + rng.uniform(-3, 3, 2)).vertices
            for _ in range(1000)
        ]
        for _ in range(2)
    )
    packed = pack_outlines(firsts), pack_outlines(seconds)
    shapes = [np.array([shapely.Polygon(ring) for ring in rings]) for rings in (firsts, seconds)]
    coal = peers.coal_distances(firsts, seconds)
    for found in (separations(*packed)[:, 0], coal()):
        assert np.allclose(np.maximum(found, 0.0), shapely.distance(*shapes), atol=1e-5)
    ours = Job(lambda: lambda _: separations(*packed), [True] * 100)
    yield "1,000 pair distances", ours, "coal", Job(lambda: lambda _: coal(), [True] * 30), 1 / 5
    theirs = Job(lambda: lambda _: shapely.distance(*shapes), [True] * 30)
    yield "1,000 pair distances", ours, "Shapely, vectorised", theirs, 1 / 2


def _our_drive(drive: Drive) -> Job:
    def sensor() -> Callable[[int], Obstacles]:
        look = drive.sensor()
        return lambda k: look(drive.moments[k])

    return our_steps(drive.states, sensor)


def _approach_on_scans(drive: Drive) -> Job:
    (states, moments, _), (first, step) = drive, room_laser(1080).angles
    angles = first + step * np.arange(1080)
    beams = np.column_stack([np.cos(angles), np.sin(angles)])
    ranges = [moment.reading.ranges for moment in moments]
    return their_steps(
        states, lambda k: peers.approach_scan(OUTLINE, ranges[k], beams, states[k].nominal)
    )


def _approach_on_clouds(drive: Drive) -> Job:
    (states, moments, _), mount = drive, np.array(MOUNT.matrix())
    return their_steps(
        states,
        lambda k: peers.approach_cloud(OUTLINE, moments[k].reading, mount, states[k].nominal),
    )


def scans() -> Iterator[Row]:
    drive = scan_drive(surveyed=False)
    ours, theirs = _our_drive(drive), _approach_on_scans(drive)
    yield "1,080-beam scan to command", ours, "approach model", theirs, math.inf


def clouds() -> Iterator[Row]:
    drive = cloud_drive(False, 24_000)
    ours, theirs = _our_drive(drive), _approach_on_clouds(drive)
    yield "24,000-point cloud to command", ours, "approach model", theirs, math.inf
    large, small = (_our_drive(cloud_drive(False, points)) for points in (100_000, 10_000))
    yield "100,000-point cloud to command", large, "itself, 10,000", small, 10.0


def surveyed() -> Iterator[Row]:
    """The scan and the cloud again, with seen space, sensor health and movers."""
    for work, people in (("scan, surveyed", 0), ("the same among 30 people", 30)):
        drive = scan_drive(True, people)
        theirs = _approach_on_scans(drive)
        yield work, _our_drive(drive), "approach model", theirs, math.inf
    yield (
        "the same from messages",
        through_pipeline(drive, "scan"),
        "approach model",
        theirs,
        math.inf,
    )
    drive = cloud_drive(True, 24_000)
    yield (
        "cloud, surveyed",
        _our_drive(drive),
        "approach model",
        _approach_on_clouds(drive),
        math.inf,
    )


def _map_job(copies: int) -> Job:
    """The slalom on a 20 × 20 m map of 5 cm cells, and that map repeated along y."""
    discs, origin = slalom(60), Transform(-5.0, -10.0)
    y, x = (np.indices((400, 400)) + 0.5) * 0.05 + np.array([-10.0, -5.0])[:, None, None]
    cells = 100 * np.any([np.hypot(x - cx, y - cy) < r for cx, cy, r in discs], axis=0).astype(
        np.int8
    )
    cells, states = np.tile(cells, (copies, 1)), record(Obstacles(circles=discs))

    def sensor() -> Callable[[int], Obstacles]:
        source = GridSource()
        source.update(cells, 0.05)
        return lambda k: source.obstacles(origin, *states[k].pose[:2])

    return our_steps(states, sensor)


def maps() -> Iterator[Row]:
    yield "step on a 4,000 m² map", _map_job(10), "itself, 400 m²", _map_job(1), 1.3


def _spread(times: Array) -> str:
    return " /".join(f"{1e6 * value:7.1f}" for value in np.percentile(times, [50, 99, 100]))


def main() -> int:
    groups: dict[str, Callable[[], Iterator[Row]]] = {
        "discs": lambda: (row for count in (6, 60, 360) for row in among_discs(count)),
        "sofa": sofa,
        "pairs": polygon_pairs,
        "scan": scans,
        "cloud": clouds,
        "surveyed": surveyed,
        "map": maps,
    }
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--only", choices=groups, action="append")
    holds = True
    print(
        f"{'work':31} {'p50 / p99 / max, µs':>25}  p99/p50  {'beside':39}"
        f" {'p50 / p99 / max, µs':>25}  ratio of p50s"
    )
    for name in options.parse_args().only or groups:
        for work, our_job, peer, their_job, most in groups[name]():
            ours, theirs = side_by_side(our_job, their_job)
            ratio, tail = (
                np.median(ours) / np.median(theirs),
                np.percentile(ours, 99) / np.median(ours),
            )
            said = f"{1 / ratio:.1f}× faster" if ratio < 0.7 else f"{ratio:.2f}× the time"
            target = (
                "no target"
                if most == math.inf
                else f"target {1 / most:g}× faster"
                if most < 1
                else f"target {most:g}×"
            )
            missed = ratio > most or tail > 4.0
            print(
                f"{work:31} {_spread(ours)}  {tail:7.1f}  {peer:39} {_spread(theirs)}"
                f"  {said} ({target}){' MISSED' * bool(missed)}",
                flush=True,
            )
            holds = holds and not missed
    return verdict(holds)


if __name__ == "__main__":
    sys.exit(main())
