"""What each command does. Heavy imports wait until a command needs them."""

import importlib.util
import json
import os
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from polytope_cbf._errors import InputError, quote
from polytope_cbf._files import parse_yaml
from polytope_cbf._output import write_whole
from polytope_cbf.cli._exports import check_exports, write_exports
from polytope_cbf.cli._report_file import ReportFile, report_file
from polytope_cbf.control.planar._filter import SafetyFilter
from polytope_cbf.onboarding._nav2 import convert
from polytope_cbf.pipeline._settings import read_params
from polytope_cbf.sim._recording import Recording
from polytope_cbf.sim._run import run
from polytope_cbf.sim._scenario import BUILT_IN, load_planar, naming, planar_scenario, read_scenario


def printable(text: str) -> str:
    """One line, with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _overrides(items: list[str], flag: str = "--set") -> dict[str, Any]:
    overrides = {}
    for item in items:
        key, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"{flag}: must be KEY=VALUE, not {quote(item)}")
        with naming(f"{flag} {key}"):
            overrides[key.strip()] = parse_yaml(value)
    return overrides


def _name_of(path: Path) -> str:
    """Without a file's type. What follows the last dot of 2026.05.01 is not one."""
    is_typed = re.fullmatch(r"\.[A-Za-z]\w*", path.suffix) and not os.path.isdir(path)
    return path.stem if is_typed else path.name


def _bag_of(args: Namespace) -> Path:
    bag = Path(os.path.realpath(args.bag))
    return bag.parent if bag.name == "metadata.yaml" else bag


def _present(
    runs: list[Recording], args: Namespace, report: ReportFile | None, unsaid: str = ""
) -> None:
    """A second run is the same drive with other settings."""
    for note in (note for note in runs[0].notes if note != unsaid):
        print(printable(note), file=sys.stderr if args.json else sys.stdout)
    if args.json:
        print(json.dumps(runs[0].summary | _comparison(*runs)))
    if report is not None:
        from polytope_cbf.report._page import facts, render

        report.write(render(*runs))
        named = zip(("A: ", "B: ") if runs[1:] else [""], runs, strict=True)
        rows = [(name + label, value) for name, run in named for label, value in facts(run)]
        for label, value in [] if args.json else [*rows, ("Report", str(report))]:
            print(f"{label:{19 if runs[1:] else 16}} {printable(value)}")


def _comparison(recording: Recording, compared: Recording | None = None) -> dict[str, Any]:
    if compared is None:
        return {}
    from polytope_cbf.report._interventions import changed_settings

    return {"compared": compared.summary, "changed_settings": changed_settings(recording, compared)}


def _simulate(name: str, overrides: dict[str, Any], filtered: bool) -> Recording:
    path, content = read_scenario(name)
    if content.get("dimension") == 3:
        from polytope_cbf.sim._spatial import run_spatial, spatial_scenario

        return run_spatial(spatial_scenario(path, content, overrides), filtered)
    if "ground" in content:
        from polytope_cbf.sim._ground_run import run_on_ground
        from polytope_cbf.sim._ground_scenario import ground_scenario

        return run_on_ground(ground_scenario(path, content, overrides), filtered)
    if "urdf" in content:
        from polytope_cbf.sim._furnished import furnished_scenario, run_furnished

        return run_furnished(furnished_scenario(path, content, overrides), filtered)
    return run(planar_scenario(path, content, overrides), filtered)


def _scenario_report(args: Namespace, scenario: str) -> ReportFile | None:
    path = BUILT_IN.get(scenario) or Path(scenario)
    return report_file(args, path, _name_of(path))


def sim(args: Namespace) -> int:
    if args.list or args.scenario is None:
        for name in BUILT_IN:
            print(f"{name:14}{read_scenario(name)[1]['description']}")
        return 0
    report = _scenario_report(args, args.scenario)
    check_exports(args, report)
    runs = [_simulate(args.scenario, _overrides(args.set), not args.no_filter)]
    _present(runs, args, report)
    write_exports(args, runs)
    return 0


def _has_ros() -> bool:
    return importlib.util.find_spec("rclpy") is not None


def demo(args: Namespace) -> int:
    from tqdm import tqdm

    # With no scenario named, the report has always been sofa-report.html.
    report, overrides = _scenario_report(args, args.scenario or "sofa"), _overrides(args.set)
    name = args.scenario or "sofa-demo"
    if _has_ros():
        from polytope_cbf.ros._demo import DemoError, run_demo

        scenario = load_planar(name, overrides)
        print(
            "Loading the kernels. The first time, compiling them takes a few minutes.",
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
                    name, overrides, lambda t: bar.update(min(t, bar.total) - bar.n) and None
                )
        except DemoError as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
    else:
        print(
            "ROS 2 is not installed (its wheels need Linux on x86-64), so this runs in-process.",
            file=sys.stderr,
        )
        recording = _simulate(name, overrides, True)
    _present([recording], args, report)
    return int(not recording.summary["reached"])


def _replayed(
    args: Namespace, params: dict[str, Any] | None, overrides: dict[str, Any]
) -> Recording:
    from polytope_cbf.onboarding._replay import replay as replay_bag

    if args.description and not (params or {}).get("robot_description_topic"):
        overrides = {"robot_description_topic": "robot_description"} | overrides
    return replay_bag(args.bag, params, overrides)


def replay(args: Namespace) -> int:
    bag = _bag_of(args)
    report = report_file(args, bag, _name_of(bag))
    check_exports(args, report)
    params = None if args.params is None else read_params(args.params)
    overrides, compared = _overrides(args.set), []
    if args.compare or args.compare_params:  # first, so that a slip in it costs no whole replay
        others = params if args.compare_params is None else read_params(args.compare_params)
        compared = [_replayed(args, others, overrides | _overrides(args.compare, "--compare"))]
    recording = _replayed(args, params, overrides)
    damage = recording.notes[-1] if "skipped" in recording.summary else ""
    _present([recording, *compared], args, report, unsaid=damage)
    write_exports(args, [recording, *compared])
    if damage:
        raise InputError(damage)
    return 0


def calibrate(args: Namespace) -> int:
    from polytope_cbf.onboarding._calibration import _drive, _estimate, _summary

    bag, notes = _bag_of(args), list[str]()
    report = report_file(args, bag, f"{_name_of(bag)}-calibration")
    drive = _drive.read_drive(args.bag, args.cmd_vel_topic, args.odom_topic, notes)
    with naming(args.bag):
        found = _estimate.calibrate(drive)
    if report is not None:
        report.write(_summary.page(bag.name, found, notes))
        notes.append(f"The plots are in {report}")
    for line in notes + [f"warning: {warning}" for warning in found.warnings]:
        print(printable(line), file=sys.stderr)
    print(json.dumps(found.params) if args.json else _summary.parameter_text(found).rstrip())
    return 0


def import_nav2(args: Namespace) -> int:
    text = convert(args.file)
    if args.output is None:
        print(text, end="")
    else:
        write_whole(args.output, text, replace=False)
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

    report = report_file(args, args.urdf, f"{_name_of(args.urdf)}-shape")
    found = inspect(args.urdf, args.params, args.base_frame, _joint_positions(args))
    model, footprint, warnings = found.model, found.footprint(), found.warnings()
    lines = [f"In the frame of {model.base}: {model.sizes(found.frames)}."]
    lines += [f"warning: {warning}" for warning in warnings]
    if args.params is not None and not found.misfits():
        verdict = "Its footprint holds the robot." if found.typed else "It has no footprint."
        lines.append(f"{args.params}: {verdict}")
    if report is not None:
        from polytope_cbf.report._shape import shape_figure, shape_page

        figure = shape_figure(model, found.frames, next(iter(found.typed.values()), None))
        report.write(shape_page(args.urdf.name, figure, lines, footprint))
        lines.append(f"The drawings are in {report}")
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
