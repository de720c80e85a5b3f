"""The few lines that nav2.launch.py logs: what needs action, then what was chosen."""

from polytope_cbf.onboarding._nav2._file import Entry
from polytope_cbf.pipeline._settings import Config

_MOST_WARNINGS = 5
_MEASURED = ("max_decel", "latency")
_REST = "`polytope-cbf import-nav2` on your Nav2 file lists them"


def launch_log(
    config: Config, route: list[str], entries: list[Entry], left_out: list[str]
) -> tuple[list[str], list[str]]:
    """Warnings, and notes. `entries` are the derived settings that the user has not replaced."""
    checks = [
        f"{entry.key}: {entry.comment}"
        for entry in entries
        if "CHECK" in entry.comment and entry.key not in _MEASURED
    ]
    checks += [line for line in left_out if "CHECK" in line]
    warnings = checks[:_MOST_WARNINGS]
    if len(checks) > len(warnings):
        warnings.append(f"CHECK {len(checks) - len(warnings)} more settings: {_REST}")
    if stated := [f"{entry.key} {entry.value}" for entry in entries if entry.key in _MEASURED]:
        warnings.append(
            f"CHECK {' and '.join(stated)}: measure with `polytope-cbf calibrate`,"
            " and give the result as filter_params:=FILE"
        )
    return warnings, _notes(config, route, entries, sum("CHECK" not in one for one in left_out))


def _notes(config: Config, route: list[str], entries: list[Entry], left_out: int) -> list[str]:
    comments = {entry.key: entry.comment for entry in entries}
    sources = ", ".join(f"{name} on {one.topic or name}" for name, one in config.sources.items())
    notes = [
        f"commands go {' → '.join(route)}; it reads {sources}",
        f"margin {config.filter.margin:g} m: {comments.get('margin', 'from filter_params')}",
    ]
    assumed = [
        f"{key} {value}"
        for key, value, comment in entries
        if "ASSUMED" in comment and key not in ("margin", *_MEASURED)
    ]
    if assumed:
        notes.append(f"ASSUMED, as Nav2's file does not say: {', '.join(assumed)}")
    if left_out:
        notes.append(f"{left_out} Nav2 settings are not carried over: {_REST}")
    return notes
