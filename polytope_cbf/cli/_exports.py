"""The files of --csv and --timing. They are a researcher's data, so none is ever replaced."""

import os
import sys
from argparse import Namespace

from polytope_cbf._errors import InputError
from polytope_cbf._output import check_writable, is_stream, write_whole
from polytope_cbf.cli._report_file import ReportFile
from polytope_cbf.report._tables import series_csv, timing_csv
from polytope_cbf.sim._recording import Recording


def check_exports(args: Namespace, report: ReportFile | None) -> None:
    """Before the run."""
    taken = [os.path.realpath(report.path)] if report else []
    for path in filter(None, (args.csv, args.timing)):
        check_writable(path, replace=False)
        if os.path.realpath(path) in taken and not is_stream(path):
            raise InputError(f"{path}: is named for two outputs")
        taken.append(os.path.realpath(path))


def write_exports(args: Namespace, runs: list[Recording]) -> None:
    if args.csv:
        write_whole(args.csv, series_csv(runs), replace=False)
    if args.timing:
        write_whole(args.timing, timing_csv(runs), replace=False)
        if not any(any(run.log.duals) for run in runs):
            print(
                "Only whole steps were timed. The paper's QPs are timed for a planar robot with"
                " --set formulation=dual, and run at every step with --set mode=paper too.",
                file=sys.stderr,
            )
