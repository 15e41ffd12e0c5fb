"""The share of small, random faults in the forecasting code that its tests notice. It needs Linux or macOS.

    pip install cosmic-ray coverage
    python -m benchmarks.mutation FOLDER [--mutants 100] [--seed 0] [--seconds 5]

The first run copies the code to FOLDER and changes only that copy. A later run keeps the copied code, takes in new
test files, and tries those on the mutants that survived.

Cosmic Ray makes the mutants. Each meets only the quickest of the tests that run its line, so the whole suite would
kill at least as many.
"""

import argparse
import ast
import importlib
import json
import multiprocessing
import os
import random
import resource
import shutil
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import coverage
import pytest
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

SUBJECTS = ("methods/scenarios", "chain", "availability")
"""Folders of the package, and of its tests."""
COVERED, RESULTS = Path("covered.json"), Path("results.json")
# On floats these operators only crash, which any test notices. They would flatter the share.
_CRASHING = ("_LShift", "_RShift", "_BitXor", "_Is", "_IsNot", "_Invert")
_CPU_LIMIT_S = 90


class Mutant(NamedTuple):
    path: str
    line: int
    operator: str
    occurrence: int

    def __str__(self) -> str:
        return f"{self.path}:{self.line} {self.operator.removeprefix('core/')} {self.occurrence}"


def _annotations(source: str) -> list[ast.expr]:
    found = (getattr(node, name, None) for node in ast.walk(ast.parse(source)) for name in ("annotation", "returns"))
    return [node for node in found if node]


def _is_plausible(operator: str) -> bool:
    puts_bits_for_arithmetic = operator.endswith(("_BitOr", "_BitAnd")) and "Operator_Bit" not in operator
    return not (operator.endswith(_CRASHING) or puts_bits_for_arithmetic)


def shuffled_mutants(seed: int) -> list[Mutant]:
    """One mutant for each place that can be changed, outside type annotations, in random order."""
    kinds = {name: plugins.get_operator(name) for name in sorted(plugins.operator_names()) if _is_plausible(name)}
    operators = {name: kind() for name, kind in kinds.items() if not kind.arguments()}
    by_place = defaultdict(list)
    for path in sorted(path for subject in SUBJECTS for path in Path("ramp_pipeline", subject).rglob("*.py")):
        source = path.read_text()
        nodes = list(ast_nodes(get_ast(source)))
        spans = [
            ((each.lineno, each.col_offset), (each.end_lineno, each.end_col_offset)) for each in _annotations(source)
        ]
        for name, operator in operators.items():
            starts = (start for node in nodes for start, _ in operator.mutation_positions(node))
            for occurrence, start in enumerate(starts):
                if not any(first <= start < last for first, last in spans):
                    by_place[path, start].append(Mutant(str(path), start[0], name, occurrence))
    draw = random.Random(seed)
    mutants = [draw.choice(alternatives) for alternatives in by_place.values()]
    draw.shuffle(mutants)
    return mutants


class Recorder:
    """A pytest plugin that notes each test's CPU seconds, and labels the lines that it runs."""

    def __init__(self, tracer: coverage.Coverage) -> None:
        self.tracer = tracer
        self.seconds: dict[str, float] = {}

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        items[:] = [item for item in items if "first_run" not in item.fixturenames]  # it runs in another process

    def _record(self, label: str) -> Iterator[None]:
        self.tracer.switch_context(label)
        start = time.process_time()
        yield
        self.seconds[label] = self.seconds.get(label, 0) + time.process_time() - start

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Iterator[None]:
        yield from self._record(_file_of(item.nodeid))  # a file's tests share its fixtures

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Iterator[None]:
        yield from self._record(item.nodeid)


def _file_of(test: str) -> str:
    return test.partition("::")[0]


def record_coverage(files: list[str]) -> int:
    """Run these test files on the sound code, and add what each test runs and costs to `COVERED`."""
    covered = _read(COVERED) or {"seconds": {}, "lines": {}}
    tracer = coverage.Coverage(data_file=None, include=[f"ramp_pipeline/{subject}/*" for subject in SUBJECTS])
    with tracer.collect():
        if failed := pytest.main(["-q", *files], [recorder := Recorder(tracer)]):
            return failed
    for path in tracer.get_data().measured_files():
        lines = covered["lines"].setdefault(os.path.relpath(path), {})
        for line, labels in tracer.get_data().contexts_by_lineno(path).items():
            lines.setdefault(str(line), []).extend(labels)
    covered["seconds"] |= recorder.seconds
    covered["libraries"] = sorted({*covered.get("libraries", ()), *_libraries()})
    COVERED.write_text(json.dumps(covered))
    return 0


def _libraries() -> list[str]:
    return [name for name, module in sys.modules.copy().items() if "site-packages" in repr(module)]


def _readers(path: str, names: set[str]) -> list[tuple[str, int]]:
    nodes = (node for node in ast.walk(ast.parse(Path(path).read_text())) if isinstance(node, ast.Name))
    return [(path, node.lineno) for node in nodes if node.id in names and isinstance(node.ctx, ast.Load)]


def _lines_that_show(mutant: Mutant) -> list[tuple[str, int]]:
    """The lines of the mutant's statement. For a constant or a compiled loop, the lines that use it."""
    tree = ast.parse(Path(mutant.path).read_text())
    statements = (node for node in ast.walk(tree) if isinstance(node, ast.stmt))
    around = [node for node in statements if node.lineno <= mutant.line <= node.end_lineno]
    functions = [node for node in around if isinstance(node, ast.FunctionDef)]
    if functions and "compiled" in map(ast.unparse, functions[0].decorator_list):  # coverage cannot see into it
        neighbours = Path(mutant.path).parent.glob("*.py")
        return [line for path in neighbours for line in _readers(str(path), {functions[0].name})]
    if functions:
        return [(mutant.path, line) for line in range(around[-1].lineno, around[-1].end_lineno + 1)]
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    defined = {name.id for name in names if name.lineno == mutant.line and isinstance(name.ctx, ast.Store)}
    return _readers(mutant.path, defined) or [(mutant.path, line + 1) for line in range(tree.body[-1].end_lineno)]


def quickest_tests(mutant: Mutant, covered: dict[str, Any], tried: list[str], budget_s: float) -> list[str]:
    """Untried tests that run the mutant's line: the quickest, and as many more as the budget allows."""
    seconds, lines = covered["seconds"], covered["lines"]
    labels = {label for path, line in _lines_that_show(mutant) for label in lines.get(path, {}).get(str(line), ())}
    tests = [test for test in seconds if "::" in test and {test, _file_of(test)} & labels and test not in tried]
    chosen: list[str] = []
    for test in sorted(tests, key=lambda test: seconds[test] + seconds[_file_of(test)]):
        parts = {*chosen, test, *map(_file_of, [*chosen, test])}
        if not chosen or sum(seconds[part] for part in parts) <= budget_s:
            chosen.append(test)
    return sorted(chosen, key=lambda test: seconds[_file_of(test)])


def _run_tests(tests: list[str]) -> int:
    resource.setrlimit(resource.RLIMIT_CPU, (_CPU_LIMIT_S, _CPU_LIMIT_S))  # a mutant may loop for ever
    sys.dont_write_bytecode = True
    os.dup2(os.open("last_mutant.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), sys.stdout.fileno())
    return pytest.main(["-qx", "--tb=line", *tests])


def _in_fork(job: Callable[[list[str]], int], tests: list[str]) -> int | None:
    """The job's exit code. A fork has the libraries loaded already, and imports the package anew."""
    child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(int(job(tests))))
    child.start()
    child.join()
    return child.exitcode


def is_killed(mutant: Mutant, tests: list[str]) -> bool:
    path, sound = Path(mutant.path), Path("sound.py")
    shutil.copy2(path, sound)  # with its time, by which Python and Numba know their caches
    try:
        path.write_text(mutate_code(path.read_text(), plugins.get_operator(mutant.operator)(), mutant.occurrence))
        return _in_fork(_run_tests, tests) != 0
    finally:
        sound.replace(path)


def _read(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text()) if path.exists() else {}


def _copy_project(root: Path, folder: Path) -> None:
    if not folder.exists():
        for name in ("ramp_pipeline", "ramp_pipeline_tests", "benchmarks"):
            shutil.copytree(root / name, folder / name)
        shutil.copy(root / "pyproject.toml", folder)
    for subject in SUBJECTS:
        for test in (root / "ramp_pipeline_tests" / subject).glob("test_*.py"):
            if not (copy := folder / test.relative_to(root)).exists():
                shutil.copy(test, copy)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mutants", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=5, help="of tests for each mutant")
    options = parser.parse_args()
    _copy_project(Path.cwd(), options.folder)
    os.chdir(options.folder)
    sys.path.insert(0, str(Path.cwd()))
    sys.modules.pop("benchmarks", None)  # the tests must import the copy's

    files = [str(path) for subject in SUBJECTS for path in Path("ramp_pipeline_tests", subject).glob("test_*.py")]
    new_files = sorted(set(files) - _read(COVERED).get("seconds", {}).keys())
    if new_files and _in_fork(record_coverage, new_files) not in (0, pytest.ExitCode.NO_TESTS_COLLECTED):
        sys.exit("The tests fail with no mutant. Mend them first.")
    covered, results = _read(COVERED), _read(RESULTS)
    for name in covered["libraries"]:
        with suppress(ImportError):
            importlib.import_module(name)

    population = shuffled_mutants(options.seed)
    sample = population[: options.mutants]
    for mutant in sample:
        result = results.setdefault(str(mutant), {"killed": False, "tests": []})
        is_first_try = "tried" not in result
        tried = result.get("tried", [])
        tests = [] if result["killed"] else quickest_tests(mutant, covered, tried, options.seconds)
        result |= {"killed": result["killed"] or (bool(tests) and is_killed(mutant, tests))}
        result |= {"tests": result["tests"] + tests, "tried": [test for test in covered["seconds"] if "::" in test]}
        RESULTS.write_text(json.dumps(results))
        if is_first_try or tests or not result["killed"]:
            print("killed  " if result["killed"] else "survived", mutant, f"({len(tests)} tests)", flush=True)
    killed = sum(results[str(mutant)]["killed"] for mutant in sample)
    print(f"{killed} of {len(sample)} killed ({killed / len(sample):.0%}), from {len(population)} places")


if __name__ == "__main__":
    main()
