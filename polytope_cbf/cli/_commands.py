"""What each command does. Heavy imports wait until a command needs them."""

import importlib.util
import json
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from polytope_cbf._errors import InputError, quote
from polytope_cbf._files import parse_yaml
from polytope_cbf.onboarding._nav2 import convert
from polytope_cbf.pipeline._settings import read_params
from polytope_cbf.safety.planar._filter import SafetyFilter
from polytope_cbf.sim._recording import Recording
from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import BUILT_IN, load_planar, naming, planar_scenario, read_scenario

_REPORT_MARK = b'<meta name="generator" content="polytope_cbf">'


def printable(text: str) -> str:
    """One line, with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _overrides(args: Namespace) -> dict[str, Any]:
    overrides = {}
    for item in args.set:
        key, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"--set: must be KEY=VALUE, not {quote(item)}")
        with naming(f"--set {key}"):
            overrides[key.strip()] = parse_yaml(value)
    return overrides


def _report_path(args: Namespace, name: str) -> Path | None:
    """Checked before the run. Only an earlier report is ever replaced."""
    if args.json and args.report is None:
        return None
    path = args.report or Path(re.sub(r"[^\w.-]", "_", name)[:100] + "-report.html")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder")
    if path.exists() and (not path.is_file() or path.stat().st_size):
        with naming(path):
            if not path.is_file() or _REPORT_MARK not in _head(path):
                raise InputError("exists and is not a report; choose another with --report")
    return Path(path)


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(400)
    except OSError as error:
        raise InputError(str(error.strerror)) from None


def _write(path: Path, text: str, mode: str) -> None:
    try:
        with path.open(mode, encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _present(recording: Recording, args: Namespace, report: Path | None) -> None:
    for note in recording.notes:
        print(printable(note), file=sys.stderr if args.json else sys.stdout)
    if args.json:
        print(json.dumps(recording.summary))
    if report is not None:
        from polytope_cbf.report._page import facts, render

        _write(report, render(recording), "w")
        if not args.json:
            for label, value in [*facts(recording), ("Report", str(report.resolve()))]:
                print(f"{label:16} {printable(value)}")


def _simulate(name: str, overrides: dict[str, Any], filtered: bool) -> Recording:
    path, content = read_scenario(name)
    if content.get("dimension") == 3:
        from polytope_cbf.sim._spatial import run_spatial, spatial_scenario

        return run_spatial(spatial_scenario(path, content, overrides), filtered)
    if "urdf" in content:
        from polytope_cbf.sim._furnished import furnished_scenario, run_furnished

        return run_furnished(furnished_scenario(path, content, overrides), filtered)
    return run(planar_scenario(path, content, overrides), filtered)


def sim(args: Namespace) -> int:
    if args.list or args.scenario is None:
        for name in BUILT_IN:
            print(f"{name:14}{read_scenario(name)[1]['description']}")
        return 0
    report = _report_path(args, Path(args.scenario).stem)
    _present(_simulate(args.scenario, _overrides(args), not args.no_filter), args, report)
    return 0


def _has_ros() -> bool:
    return importlib.util.find_spec("rclpy") is not None


def demo(args: Namespace) -> int:
    from tqdm import tqdm

    report, overrides = _report_path(args, Path(args.scenario).stem), _overrides(args)
    if _has_ros():
        from polytope_cbf.ros._demo import DemoError, run_demo

        scenario = load_planar(args.scenario, overrides)
        print(
            "Loading the kernels. The first time, compiling them takes about a minute.",
            file=sys.stderr,
        )
        SafetyFilter(scenario.agents[0].robot).warm_up()
        layout = "{desc} {bar} {n:.0f} s of at most {total:.0f} s"
        try:
            with tqdm(
                total=scenario.keys.time_limit,
                desc="Driving over DDS",
                bar_format=layout,
                mininterval=1.0,
            ) as bar:
                recording = run_demo(
                    args.scenario,
                    overrides,
                    lambda t: bar.update(min(t, bar.total) - bar.n) and None,
                )
        except DemoError as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
    else:
        print(
            "ROS 2 is not installed (its wheels need Linux on x86-64), so this runs in-process.",
            file=sys.stderr,
        )
        recording = _simulate(args.scenario, overrides, True)
    _present(recording, args, report)
    return int(not recording.summary["reached"])


def replay(args: Namespace) -> int:
    from polytope_cbf.onboarding._replay import replay as replay_bag

    report = _report_path(args, args.bag.resolve().stem)
    params = None if args.params is None else read_params(args.params)
    overrides = _overrides(args)
    if args.description and not (params or {}).get("robot_description_topic"):
        overrides.setdefault("robot_description_topic", "robot_description")
    _present(replay_bag(args.bag, params, overrides), args, report)
    return 0


def calibrate(args: Namespace) -> int:
    from polytope_cbf.onboarding._calibration import _drive, _estimate, _summary

    bag, notes = args.bag.resolve(), list[str]()
    report = _report_path(args, f"{bag.stem}-calibration")
    drive = _drive.read_drive(args.bag, args.cmd_vel_topic, args.odom_topic, notes)
    with naming(args.bag):
        found = _estimate.calibrate(drive)
    if report is not None:
        _write(report, _summary.page(bag.name, found, notes), "w")
        notes.append(f"The plots are in {report.resolve()}")
    for line in notes + [f"warning: {warning}" for warning in found.warnings]:
        print(printable(line), file=sys.stderr)
    print(json.dumps(found.params) if args.json else _summary.parameter_text(found).rstrip())
    return 0


def import_nav2(args: Namespace) -> int:
    text = convert(args.file)
    if args.output is None:
        print(text, end="")
    else:
        _write(args.output, text, "x")
    return 0


def _joint_positions(args: Namespace) -> dict[str, float]:
    positions = {}
    for item in args.joint:
        name, _, value = item.rpartition("=")
        try:
            positions[name] = float(value)
        except ValueError:
            raise InputError(f"--joint: must be NAME=NUMBER, not {quote(item)}") from None
    return positions


def shape(args: Namespace) -> int:
    from polytope_cbf.onboarding._shape import inspect

    report = _report_path(args, f"{args.urdf.stem}-shape")
    found = inspect(args.urdf, args.params, args.base_frame, _joint_positions(args))
    model, footprint, warnings = found.model, found.footprint(), found.warnings()
    lines = [f"In the frame of {model.base}: {model.summary(found.frames)}."]
    lines += [f"warning: {warning}" for warning in warnings]
    if args.params is not None and not warnings:
        verdict = "Its footprint holds the robot." if found.typed else "It has no footprint."
        lines.append(f"{args.params}: {verdict}")
    if report is not None:
        from polytope_cbf.report._shape import shape_figure, shape_page

        figure = shape_figure(model, found.frames, next(iter(found.typed.values()), None))
        _write(report, shape_page(args.urdf.name, figure, lines, footprint), "w")
        lines.append(f"The drawings are in {report.resolve()}")
    for line in lines:
        print(printable(line), file=sys.stderr if args.json else sys.stdout)
    whole = {"footprint": footprint, "parts": found.parts(), "warnings": warnings}
    print(json.dumps(whole) if args.json else f'footprint: "{footprint}"')
    return 0


def doctor(args: Namespace) -> int:
    params = None if args.params is None else read_params(args.params)
    if not 0.5 <= args.seconds <= 600.0:
        raise InputError(f"--seconds: must be from 0.5 to 600, not {args.seconds:g}")
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", args.namespace, re.ASCII):
        raise InputError(f"--namespace: {quote(args.namespace)} is not a ROS namespace")
    if not _has_ros():
        raise InputError("doctor needs ROS 2: source your ROS install, or add the [ros] extra")
    from polytope_cbf.ros._doctor import examine

    findings = examine(params, args.namespace, args.seconds)
    for level, what, fix in findings:
        print(f"{level.upper() if level == 'problem' else level:8}{printable(what)}")
        if fix:
            print(f"{'':8}fix: {printable(fix)}")
    return int(any(level == "problem" for level, _, _ in findings))
