"""Every command's files, on a disk that is full, closed or tangled."""

import contextlib
import ctypes
import json
import os
import resource
import stat
import sys
from pathlib import Path

import pytest
import yaml
from support import bags, urdfs

from polytope_cbf import InputError
from polytope_cbf._files import parse_yaml
from polytope_cbf._output import write_whole
from polytope_cbf.report import _page
from polytope_cbf.report._templates import filled

NAV2 = "local_costmap:\n  local_costmap:\n    ros__parameters: {robot_radius: 0.46}"
READERS = [
    ["sim"],
    ["demo"],
    ["replay"],
    ["replay", "bag", "--params"],
    ["calibrate"],
    ["import-nav2"],
    ["shape"],
    ["shape", "robot.urdf", "--params"],
    ["doctor", "--params"],
]
WRITERS = [
    ["sim", "sofa", "--report"],
    ["demo", "--report"],
    ["replay", "bag", "--report"],
    ["calibrate", "bag", "--report"],
    ["shape", "robot.urdf", "--report"],
    ["import-nav2", "nav2.yaml", "-o"],
]


@pytest.fixture(autouse=True)
def inputs(cli, monkeypatch):
    Path("nav2.yaml").write_text(NAV2)
    Path("robot.urdf").write_text(urdfs.robot(urdfs.BASE))
    # Drawing takes seconds, and is tested elsewhere.
    monkeypatch.setattr(_page, "render", lambda run: filled("speeds.html", notes=run.notes))


@contextlib.contextmanager
def as_a_user():
    """Root gives up, for a while, its right to ignore permissions."""
    libc, header, rights = (
        ctypes.CDLL(None),
        (ctypes.c_uint32 * 2)(0x20080522, 0),
        ctypes.c_uint32 * 6,
    )
    before, during = rights(), rights()
    assert libc.capget(header, before) == libc.capget(header, during) == 0
    during[0] &= ~0b110
    assert libc.capset(header, during) == 0
    try:
        yield
    finally:
        libc.capset(header, before)


@contextlib.contextmanager
def disk_that_fills():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def refusal(outcome):
    code, _, error = outcome
    assert code == 2 and error.startswith("error: ") and error.count("\n") == 1, error
    return error


@pytest.mark.parametrize("command", READERS + WRITERS, ids=" ".join)
def test_a_path_that_cannot_be_used_gets_one_line(cli, command):
    Path("closed").mkdir(0)
    Path("loop").symlink_to("pool")
    Path("pool").symlink_to("loop")
    causes = {"closed/a": "denied", "x" * 300: "too long", "loop": "links", "loop/a": "links"}
    causes |= {"a/" * 3000 + "b": "too long", "nav2.yaml/a": "Not a directory"}
    with as_a_user():
        for path, cause in causes.items():
            for suffix in ("", ".yaml") if "/" in path else ("",):
                error = refusal(cli(*command, path + suffix))
                # A name with no suffix may be meant for a built-in scenario.
                assert cause in error or "no such file or scenario" in error
    Path("closed").chmod(0o700)


def test_bags_with_like_names_keep_their_own_reports(cli):
    names = ["2026.05.01", "2026.05.02", "a/run", "b/run", "my run", "my_run"]
    for name in names:
        Path(name).parent.mkdir(exist_ok=True)
        bags.write(Path(name), bags.drive(5))
    for name in [*names, "b/run/metadata.yaml", "./my_run/"]:
        assert cli("replay", name)[0] == 0
    stems = {path.name.removesuffix("-report.html") for path in Path().glob("*.html")}
    assert stems == {"2026.05.01", "2026.05.02", "run", "run-2", "my_run", "my_run-2"}


def test_a_full_disk_leaves_the_old_file_or_none(cli):
    bags.write(Path("bag"), bags.drive(5))
    assert cli("replay", "bag")[0] == 0
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    with disk_that_fills():
        outcomes = cli("replay", "bag"), cli("import-nav2", "nav2.yaml", "-o", "new.yaml")
    assert "bag-report.html" in refusal(outcomes[0]) and "new.yaml" in refusal(outcomes[1])
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before


def test_a_full_disk_behind_the_standard_output_is_an_error(cli, monkeypatch):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert "standard output: No space" in refusal(cli("import-nav2", "nav2.yaml"))


def test_the_old_file_stands_until_the_new_one_is_on_the_disk(monkeypatch):
    path, seen = Path("nav2.yaml"), []
    monkeypatch.setattr(os, "fsync", lambda fd: seen.append((os.fstat(fd), path.read_text())))
    write_whole(path, "new")
    (draft, during), (folder, after) = seen
    assert (draft.st_size, during, after) == (3, NAV2, "new") and stat.S_ISDIR(folder.st_mode)


def test_links_and_permissions_are_kept():
    link, file = Path("link"), Path("nav2.yaml")
    link.symlink_to(file)
    file.chmod(0o640)
    write_whole(link, "new")
    assert link.is_symlink() and file.read_text() == "new" and file.stat().st_mode & 0o777 == 0o640
    with pytest.raises(InputError, match="exists"):
        write_whole(link, "newer", replace=False)
    file.chmod(0o440)
    with as_a_user(), pytest.raises(InputError, match="read-only"):
        write_whole(link, "newer")
    assert file.read_text() == "new"


def test_a_stream_is_written_to_and_never_replaced(cli):
    with open("log", "w") as log:  # as /dev/stdout is, under `> log`
        print("before", file=log, flush=True)
        Path("stdout").symlink_to(f"/proc/self/fd/{log.fileno()}")
        assert cli("import-nav2", "nav2.yaml", "-o", "stdout")[0] == 0
    assert Path("log").read_text() == "before\n" + cli("import-nav2", "nav2.yaml")[1]
    os.mkfifo("pipe")
    assert "pipe" in refusal(cli("import-nav2", "nav2.yaml", "-o", "pipe"))
    assert Path("pipe").is_fifo()


def test_a_damaged_bag_says_what_was_skipped_and_fails(cli):
    events = bags.drive(40)
    for _, _, scan in events[1::3]:  # large enough to take several chunks
        scan.intensities = scan.ranges.repeat(100)
    file = bags.write(Path("bag"), events)
    data = file.read_bytes()
    file.write_bytes(data[:1_400_000] + bytes(100_000) + data[1_500_000:])
    code, out, error = cli("replay", "bag", "--json", "--report", "out.html")
    summary = json.loads(out)
    said = f"{summary['skipped']['/scan']} of 40 on /scan"
    assert code == 2 and summary["scans"] + summary["skipped"]["/scan"] == 40
    assert error.count(said) == 1 and said in Path("out.html").read_text()
    assert "skipped" in refusal(cli("calibrate", "bag"))


def test_no_tag_or_value_in_yaml_raises_anything_else():
    tags = ["", *(f"!<{tag}>" for tag in yaml.SafeLoader.yaml_constructors if tag), "!!python/x"]
    values = ["", "maybe", "''", "-", "_", "[1]", "{a: 1}", "[[]]", "0x_", "2026-13-45", "é"]
    values += ["0x" + "f" * 4000, "1:" * 300 + "1.0", '"\\UFFFFFFFF"', "*a", "{<<: 1}", "{=: }"]
    refused = 0
    for text in (
        form.format(f"{t} {v}") for t in tags for v in values for form in ("a: {}", "{}: 1")
    ):
        try:
            assert repr(parse_yaml(text))
        except InputError as error:
            refused += 1
            assert "\n" not in str(error)
    assert refused > 200
    assert parse_yaml("[2026-05-01, =, <<]") == ["2026-05-01", "=", "<<"]


@pytest.mark.parametrize("value", ["!!float", "!!bool maybe", "!!timestamp now", "!!int ''"])
def test_a_value_that_does_not_fit_its_tag_gets_one_line(cli, value):
    Path("bad.yaml").write_text(f"a: 1\nb: {value}\n")
    for command in (one for one in READERS if one[-1] not in ("replay", "calibrate", "shape")):
        assert "bad.yaml: line 2" in refusal(cli(*command, "bad.yaml"))
    assert "--set margin" in refusal(cli("sim", "sofa", "--set", f"margin={value}"))
