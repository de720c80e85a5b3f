"""The installer's parts. `.ci/install` runs it whole."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from packaging.requirements import Requirement

from polytope_cbf import InputError
from polytope_cbf.workspace import _environment
from polytope_cbf.workspace._install import colcon_options, workspace_of
from polytope_cbf.workspace._interpreter import environment_of

ROOT = Path(__file__).parents[2]
PROGRAM = "import sys; from polytope_cbf.workspace._programs import cli; sys.exit(cli())"


def requirements(name):
    lines = (ROOT / "requirements" / name).read_text().splitlines()
    return {
        one.name.replace(".", "-"): one
        for one in (Requirement(line) for line in lines if line[0] != "#")
    }


@pytest.mark.parametrize(("python", "numpy"), [("3.10", 1), ("3.11", 1), ("3.12", 1), ("3.14", 2)])
def test_each_distros_versions_are_in_bounds_and_have_its_numpy(python, numpy):
    chosen = {k: str(v.specifier)[2:] for k, v in requirements(f"python{python}.txt").items()}
    assert chosen["numpy"].startswith(f"{numpy}.")
    for name, one in requirements("bounds.txt").items():
        if not one.marker or one.marker.evaluate({"python_version": python}):
            assert chosen[name] in one.specifier, name


def test_rosdep_knows_every_ros_package_that_is_used():
    source = "".join(
        file.read_text()
        for part in ("polytope_cbf", "launch")
        for file in ROOT.glob(f"{part}/**/*.py")
    )
    ros = r"\w+_(?:msgs|srvs|interfaces)|rclpy|launch(?:_ros)?|ament_\w+|bond"
    used = set(re.findall(rf"(?:from|import) ({ros})\b", source))
    used |= set(re.findall(r'"(\w+_msgs)/', source) + re.findall(r'package="(\w+)"', source))
    declared = {one.text for one in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert len(used) > 12 and used | {"nav2_bringup", "python3-venv"} <= declared


def test_the_profile_for_large_clouds_opens_no_network_of_its_own():
    profile = ElementTree.parse(ROOT / "config/large_clouds.xml")
    assert [one.text for one in profile.iterfind(".//{*}type")] == ["SHM"]


@pytest.fixture
def built(tmp_path):
    """Runs `polytope-cbf` in a built workspace, from a Python that has nothing installed."""
    prefix = tmp_path / "my ws/install/polytope_cbf"
    packages = prefix / "lib/site-packages"
    shutil.copytree(ROOT / "polytope_cbf/workspace", packages / "polytope_cbf/workspace")
    shutil.copytree(ROOT / "bin", prefix / "bin")
    script = prefix / "lib/polytope_cbf/polytope-cbf"
    script.parent.mkdir()
    script.write_text(f"#!{os.path.realpath(sys.executable)} -S\n{PROGRAM}\n")
    script.chmod(0o755)
    environment = {"PATH": f"{prefix / 'bin'}:/usr/bin:/bin", "PYTHONPATH": str(packages)}
    return lambda *words: subprocess.run(
        ["polytope-cbf", *words], env=environment, capture_output=True, text=True
    )


def test_a_program_moves_to_the_workspaces_python_or_names_the_cure(built, tmp_path):
    done = built("doctor")
    assert done.returncode == 2 and re.fullmatch(r"error: .*run \./install\.sh.*\n", done.stderr)
    python = environment_of(tmp_path / "my ws") / "bin/python"
    python.parent.mkdir(parents=True)
    python.write_text('#!/bin/sh\nshift; printf "[%s]" "$@"\n')
    python.chmod(0o755)
    assert built("replay", "a $bag").stdout == "[replay][a $bag]"


def test_with_no_ros_the_installer_says_to_source_it(tmp_path):
    (tmp_path / "dirname").symlink_to(shutil.which("dirname"))
    command = [shutil.which("bash"), ROOT / "install.sh"]
    done = subprocess.run(command, env={"PATH": tmp_path}, capture_output=True, text=True)
    assert done.returncode == 2 and re.fullmatch(r"error: .*source /opt/ros.*\n", done.stderr)


def test_the_workspace_and_the_way_that_it_was_built_are_found(tmp_path):
    clone = tmp_path / "src/third_party/polytope_cbf"
    for folder in (clone, tmp_path / "install", tmp_path / "build/polytope_cbf"):
        folder.mkdir(parents=True)
    assert workspace_of(clone) == tmp_path and colcon_options(tmp_path) == []
    (tmp_path / "install/.colcon_install_layout").write_text("merged\n")
    (tmp_path / "build/polytope_cbf/setup.py").symlink_to(clone / "setup.py")
    assert colcon_options(tmp_path) == ["--merge-install", "--symlink-install"]


def test_an_update_that_fails_leaves_the_old_environment_in_use(tmp_path, monkeypatch):
    old = environment_of(tmp_path).with_name(f"{environment_of(tmp_path).name}-old")
    old.mkdir(parents=True)
    environment_of(tmp_path).symlink_to(old.name)
    (tmp_path / "wanted.txt").write_text("--no-index\nnothing-by-this-name\n")
    with pytest.raises(InputError, match="could not be installed"):
        _environment.set_up(tmp_path, tmp_path / "wanted.txt")
    monkeypatch.setattr(_environment, "_ROOM", 10**18)
    with pytest.raises(InputError, match="MB free"):
        _environment.set_up(tmp_path, tmp_path / "wanted.txt")
    assert environment_of(tmp_path).resolve() == old and len(list(old.parent.iterdir())) == 2


def test_the_systems_packages_come_after_ours_and_without_its_namespaces(tmp_path):
    ours, system = tmp_path / "ours", tmp_path / "system"
    for folder in (ours, system):
        folder.mkdir()
        (folder / "both.py").write_text(f"print({folder.name!r})")
    (system / "bindings.py").write_text("print('bindings')")
    (system / "hook.pth").write_text("import sys; print('hook')")
    (system / "matplotlib-nspkg.pth").write_text("import sys; print('namespace')")
    (ours / "system.pth").write_text(_environment.system_packages([str(system)]))
    code = f"import site; site.addsitedir({str(ours)!r}); import both, bindings"
    printed = subprocess.check_output([sys.executable, "-S", "-c", code], text=True)
    assert printed.split() == ["hook", "ours", "bindings"]
