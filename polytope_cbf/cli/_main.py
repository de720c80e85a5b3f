"""The command line."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from polytope_cbf._errors import InputError
from polytope_cbf._output import naming_os_errors
from polytope_cbf.cli import _commands


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="override a filter setting"
    )
    _add_output_options(parser, "NAME-report.html")


def _add_export_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write every step to a new file")
    parser.add_argument(
        "--timing", type=Path, metavar="FILE", help="write the paper's timing table to a new file"
    )


def _add_output_options(parser: argparse.ArgumentParser, report: str) -> None:
    parser.add_argument(
        "--json",
        action="store_true",
        help="print one JSON object; no report unless --report is given",
    )
    parser.add_argument(
        "--report",
        type=Path,
        metavar="FILE",
        help=f"where the HTML report goes (default: {report})",
    )


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="polytope-cbf", description="Keeps a robot's exact shape clear of obstacles."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    demo = commands.add_parser(
        "demo", help="run a scenario as separate ROS 2 nodes, on this machine only"
    )
    demo.add_argument("scenario", nargs="?", help="a name or a file (default: sofa-demo)")
    _add_run_options(demo)
    demo.set_defaults(run=_commands.demo)

    sim = commands.add_parser("sim", help="run a scenario in this process, or list the scenarios")
    sim.add_argument("scenario", nargs="?", help="a name or a file")
    sim.add_argument("--list", action="store_true", help="list the built-in scenarios")
    sim.add_argument("--no-filter", action="store_true", help="send the nominal command as it is")
    _add_run_options(sim)
    _add_export_options(sim)
    sim.set_defaults(run=_commands.sim)

    replay = commands.add_parser("replay", help="show what the filter would have done on a bag")
    replay.add_argument(
        "bag", type=Path, help="an incident, a bag's folder, or an .mcap or .db3 file"
    )
    replay.add_argument(
        "--description", action="store_true", help="take the shape from its /robot_description"
    )
    replay.add_argument("--params", type=Path, metavar="FILE", help="the node's parameter file")
    replay.add_argument(
        "--compare",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="replay it again with this setting, and show both",
    )
    replay.add_argument(
        "--compare-params", type=Path, metavar="FILE", help="the same, with another parameter file"
    )
    _add_run_options(replay)
    _add_export_options(replay)
    replay.set_defaults(run=_commands.replay)

    calibrate = commands.add_parser(
        "calibrate", help="fit latency, max_accel and max_decel to a recorded drive"
    )
    calibrate.add_argument("bag", type=Path, help="a bag's folder, or an .mcap or .db3 file")
    calibrate.add_argument(
        "--cmd-vel-topic", metavar="TOPIC", help="what the base obeys (default: found by type)"
    )
    calibrate.add_argument("--odom-topic", metavar="TOPIC", help="default: found by type")
    _add_output_options(calibrate, "NAME-calibration-report.html")
    calibrate.set_defaults(run=_commands.calibrate)

    nav2 = commands.add_parser(
        "import-nav2", help="print this node's parameter file, made from a Nav2 one"
    )
    nav2.add_argument("file", type=Path)
    nav2.add_argument("-o", "--output", type=Path, metavar="FILE", help="write to a new file")
    nav2.set_defaults(run=_commands.import_nav2)

    shape = commands.add_parser(
        "shape", help="draw the parts that a URDF gives, and print a footprint for Nav2"
    )
    shape.add_argument("urdf", type=Path)
    shape.add_argument(
        "--params", type=Path, metavar="FILE", help="check the footprint in ours or in Nav2's"
    )
    shape.add_argument("--base-frame", metavar="LINK", help="default: base_link, else the root")
    shape.add_argument(
        "--joint", action="append", default=[], metavar="NAME=VALUE", help="in m or rad"
    )
    _add_output_options(shape, "NAME-shape-report.html")
    shape.set_defaults(run=_commands.shape)

    doctor = commands.add_parser("doctor", help="listen to the live graph and name what is wrong")
    doctor.add_argument(
        "--params", type=Path, metavar="FILE", help="default: those of the running filter"
    )
    doctor.add_argument("--namespace", default="", help="the robot's namespace")
    doctor.add_argument(
        "--seconds", type=float, default=3.0, help="the least time to listen (default: 3)"
    )
    doctor.set_defaults(run=_commands.doctor)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit code is 2 for bad input, and 1 when `demo` fails or `doctor` finds a problem."""
    args = build_parser().parse_args(arguments)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has "m²"
    try:
        code = int(args.run(args))
        with naming_os_errors("the standard output"):
            print(end="", flush=True)  # a full disk under `> FILE` shows only now
        return code
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        cause = error.strerror or str(error)
        return _refuse(f"{error.filename}: {cause}" if error.filename else cause)
    except KeyboardInterrupt:
        return 130


def _refuse(cause: str) -> int:
    try:
        print(end="", flush=True)
    except OSError:  # Python would try again as it exits, and print more
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    print("error:", _commands.printable(cause), file=sys.stderr)
    return 2
