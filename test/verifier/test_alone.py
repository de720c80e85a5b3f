"""The verifier is small, stands alone, is wholly tested, and accepts nothing unsafe."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from support.trusted import GEOMETRY, MODULES, PACKAGE, VERIFIER

from polytope_cbf.sim.trials._proposals import trial


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield "." * node.level + (node.module or "")


def test_it_is_small():
    verifier, geometry = (
        sum(f.read_text().count("\n") for f in one) for one in (VERIFIER, GEOMETRY)
    )
    assert verifier < 1200 and geometry < 400


def test_it_imports_only_its_geometry_and_the_compile_helpers():
    allowed = {"math", "typing", "numpy", "numba", "polytope_cbf._jit", "polytope_cbf._records"}
    for file in VERIFIER + GEOMETRY:
        assert set(imports_of(file)) <= allowed | set(MODULES), file


def test_the_filter_calls_it_in_one_place():
    files = [*(PACKAGE / "control").rglob("*.py"), *(PACKAGE / "pipeline").rglob("*.py")]
    calls = [file.name for file in files for _ in range(file.read_text().count(" verify("))]
    assert calls == ["_guard.py"]


def test_its_own_tests_pass_and_take_every_branch(tmp_path):
    def coverage(*arguments):
        variables = {"NUMBA_DISABLE_JIT": "1", "COVERAGE_FILE": str(tmp_path / "data")}
        command, env = [sys.executable, "-m", "coverage", *arguments], os.environ | variables
        done = subprocess.run(command, env=env, cwd=PACKAGE.parent, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    files = "--include=" + ",".join(map(str, VERIFIER + GEOMETRY))
    coverage("run", "--branch", files, "-m", "pytest", "-q", Path(__file__).parent / "units")
    assert coverage("report", "--show-missing", "--fail-under=100").count("100%") > len(MODULES)


def test_it_accepts_no_raw_proposal_that_is_unsafe_and_refuses_few_with_room():
    exact, unsafe, passed, roomy, refused = np.array([trial(seed) for seed in range(1000)]).T
    assert unsafe[exact].sum() > 250 and unsafe[~exact].sum() > 250 and not passed.any()
    assert refused[exact].sum() < 0.01 * roomy[exact].sum()
