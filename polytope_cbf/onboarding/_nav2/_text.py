"""The parameter file that `import-nav2` prints."""

import json
import math
import re
from pathlib import Path

from polytope_cbf._files import read_yaml
from polytope_cbf.onboarding._nav2._derive import translate
from polytope_cbf.onboarding._nav2._file import Entry, Nav2File
from polytope_cbf.onboarding._nav2._masks import mask_entries
from polytope_cbf.sim._scenario import naming

_HEAD = """\
# polytope_cbf, in place of Nav2's collision_monitor. Read each line marked ASSUMED or CHECK.
# If Nav2 still starts its monitor, set the monitor's cmd_vel_out_topic to cmd_vel_unused.
#   ros2 launch polytope_cbf safety_filter.launch.py params_file:=THIS_FILE
# To keep the monitor and edit nothing, give nav2.launch.py the Nav2 file instead.
/**:
  ros__parameters:
"""
_MASKS = "# To make your masks bind every driver, teleop and recoveries too, add these lines:"


def convert(path: Path) -> str:
    content = read_yaml(path, repeats_allowed=True)
    with naming(path):
        nav2 = Nav2File(content)
        entries, left_out = translate(nav2, after_monitor=False)
        sources = next(one.value for one in entries if one.key == "observation_sources")
        masks = mask_entries(nav2, sources)
    lines = _lines(entries)
    if masks:
        lines += ["", _MASKS, *(f"#{_plain(line)}" for line in _lines(masks))]
    if left_out:
        lines += ["", "# Left out:", *(f"#   {_plain(line)}" for line in left_out)]
    return _HEAD + "".join(f"{line}\n" for line in lines)


def _lines(entries: list[Entry]) -> list[str]:
    lines, open_source = [], ""
    for name, value, comment in entries:
        source, _, key = name.rpartition(".")
        if source != open_source:
            lines.append(f"    {source}:")
            open_source = source
        written = ".inf" if value == math.inf else json.dumps(value)
        remark = f"  # {_plain(comment)}" if comment else ""
        lines.append(f"{' ' * (6 if source else 4)}{key}: {written}{remark}")
    return lines


def _plain(comment: str) -> str:
    """Nothing from the user's file can end a comment, or act on a terminal."""
    return re.sub(r"[^ -~]", "?", comment)
