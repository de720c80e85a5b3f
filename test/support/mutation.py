"""A pytest plugin that breaks the verifier in each small way, and lists what no test notices.

It needs the JIT off. Each mutant runs in a fork, against the tests that reach its line.
"""

import ast
import copy
import importlib
import os
import signal
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import pytest
import yaml

from support.trusted import MODULES

EXPLAINED = Path(__file__).parents[1] / "verifier/survivors.yaml"
OURS = ("polytope_cbf.", "support.", "test.")
PAIRS = [(ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.BitAnd, ast.BitOr), (ast.And, ast.Or)]
PAIRS += [(ast.Lt, ast.GtE), (ast.Gt, ast.LtE), (ast.Eq, ast.NotEq)]
SWAPS = dict(PAIRS) | {b: a for a, b in PAIRS} | {ast.Pow: ast.Mult}
NAMES = {"min": "max", "max": "min", "least": "greatest", "greatest": "least"}


class Mutant(NamedTuple):
    name: str
    module: object
    statement: ast.stmt  # the whole function or assignment, changed
    lines: range


def changed(node, **fields):
    node = copy.copy(node)
    vars(node).update(fields)
    return node


def replacements(node):
    if type(getattr(node, "op", None)) in SWAPS:
        yield changed(node, op=SWAPS[type(node.op)]())
    match node:
        case ast.Compare(ops=ops):
            for k, op in enumerate(ops):
                yield changed(node, ops=[*ops[:k], SWAPS[type(op)](), *ops[k + 1 :]])
        case ast.UnaryOp(operand=inner) | ast.Call(func=ast.Name(id="abs"), args=[inner]):
            yield inner
        case ast.Call(func=ast.Name(id=name)) if name in NAMES:
            yield changed(node, func=ast.Name(NAMES[name], ast.Load()))
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield ast.Constant(2 * value if isinstance(value, float) and value else value + 1)
        case ast.IfExp():
            yield changed(node, body=node.orelse, orelse=node.body)
        case ast.If():
            yield changed(node, test=ast.Constant(False))
        case ast.Break() | ast.AugAssign() | ast.Expr(value=ast.Call()):
            yield ast.Pass()


def variants(node):
    """Each as the changed tree, the node that was replaced, and what replaced it."""
    yield from ((new, node, new) for new in replacements(node))
    for field, value in ast.iter_fields(node):
        if field in ("annotation", "returns"):
            continue
        for k, child in enumerate(value if isinstance(value, list) else [value]):
            for tree, old, new in variants(child) if isinstance(child, ast.AST) else ():
                whole = [*value[:k], tree, *value[k + 1 :]] if isinstance(value, list) else tree
                yield changed(node, **{field: whole}), old, new


def mutants_of(module):
    seen = defaultdict(int)
    for statement in ast.parse(Path(module.__file__).read_text()).body:
        if isinstance(statement, ast.FunctionDef | ast.Assign):
            place = getattr(statement, "name", None) or ast.unparse(statement.targets[0])
            for tree, old, new in variants(statement):
                before, after = (ast.unparse(one).splitlines()[0] for one in (old, new))
                name = f"{module.__name__.rpartition('.')[2]}.{place}: {before} → {after}"
                seen[name] += 1
                name += f" ({seen[name]})" * (seen[name] > 1)
                inside = isinstance(statement, ast.FunctionDef)
                lines = range(old.lineno, old.end_lineno + 1) if inside else range(0)
                yield Mutant(name, module, tree, lines)


def apply(mutant):
    module, before = mutant.module, dict(vars(mutant.module))
    tree = ast.fix_missing_locations(ast.Module([mutant.statement], []))
    vars(module).update(
        {name: getattr(sys.modules[MODULES[1]], name) for name in ("least", "greatest")}
    )
    exec(compile(tree, module.__file__, "exec"), vars(module))
    for other in [one for name, one in sys.modules.items() if name.startswith(OURS)]:
        for name, old in before.items():
            if vars(other).get(name) is old:
                setattr(other, name, getattr(module, name))
    if mutant.lines:  # the tests hold the old function
        name = mutant.statement.name
        before[name].__code__ = getattr(module, name).__code__


def passes(session, item):
    item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
    return not session.testsfailed


def survey(session):
    """For each test, quickest first: its seconds, and the lines that it reaches."""
    files, found = {sys.modules[name].__file__ for name in MODULES}, []
    for item in session.items:
        began, lines = time.process_time(), set()

        def trace(frame, event, argument, lines=lines):
            if frame.f_code.co_filename in files:
                lines.add((frame.f_code.co_filename, frame.f_lineno))
                return trace

        sys.settrace(trace)
        assert passes(session, item), f"{item.nodeid} fails with no mutant"
        sys.settrace(None)
        found.append((time.process_time() - began, item, lines))
    return sorted(found, key=lambda test: test[0])


def run_in_fork(session, mutant, tests):
    """It exits with 0 if the mutant survives."""
    if child := os.fork():
        return child
    try:
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        session.config.pluginmanager.unregister(name="terminalreporter")
        apply(mutant)
        wanted = {(mutant.module.__file__, line) for line in mutant.lines}
        for seconds, item, lines in tests:
            signal.setitimer(signal.ITIMER_PROF, 1.0 + 3.0 * seconds)
            if (lines & wanted or not wanted) and not passes(session, item):
                os._exit(1)
        os._exit(0)
    finally:
        os._exit(1)


def pytest_addoption(parser):
    parser.addoption("--mutate", default="", help="only the mutants whose names hold this")


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop(session):
    chosen = session.config.getoption("mutate")
    mutants = [one for name in MODULES for one in mutants_of(importlib.import_module(name))]
    mutants, tests = [one for one in mutants if chosen in one.name], survey(session)
    waiting, running, survivors = list(mutants), {}, set()
    while waiting or running:
        if waiting and len(running) < len(os.sched_getaffinity(0)):
            mutant = waiting.pop()
            running[run_in_fork(session, mutant, tests)] = mutant
        else:
            child, status = os.wait()
            survivors |= {running[child].name} if status == 0 else set()
            del running[child]
    explained = {name for names in yaml.safe_load(EXPLAINED.read_text()).values() for name in names}
    stale = {name for name in explained - survivors if chosen in name}
    print(f"\n{len(mutants)} mutants, {len(survivors)} survive")
    for label, names in (("not explained", survivors - explained), ("explained, but gone", stale)):
        print(*(f"{label}: {name}\n" for name in sorted(names)), sep="", end="")
        session.testsfailed += len(names)
    return True
