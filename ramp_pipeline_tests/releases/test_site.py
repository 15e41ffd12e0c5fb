"""The site's build fails on what it should, and the examples in its API reference run. CI builds the real site."""

import doctest
import re
import runpy
import subprocess
import sys
from pkgutil import resolve_name

import pytest

from ramp_pipeline_tests.manual import ROOT
from ramp_pipeline_tests.shortcuts import shrink_default_method

SITE_TOOLS = ROOT / "docs/_site"
find_outside_resources = runpy.run_path(str(SITE_TOOLS / "check_offline.py"))["find_outside_resources"]


@pytest.mark.parametrize(
    ("name", "text", "is_outside"),
    [
        ("a.html", '<script defer src="https://cdn.example/a.js"></script>', True),
        ("a.html", "<link rel=stylesheet href=//cdn.example/a.css>", True),
        ("a.html", '<img alt="A badge" src="http://cdn.example/a.svg">', True),
        ("a.html", '<script type="module">import a from "https://cdn.example/a.js"</script>', True),
        ("a.css", "@font-face { src: url('https://cdn.example/a.woff2') }", True),
        ("a.css", '@import "https://cdn.example/a.css";', True),
        ("a.js", 'fetch("https://cdn.example/index.json")', True),
        ("a.html", '<a class="external" href="https://doi.example/1">A paper</a><script src="../a.js">', False),
        ("a.css", """a { background: url("data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg'/>") }""", False),
    ],
)
def test_what_a_page_loads_from_another_host_is_found_but_a_link_is_not(tmp_path, name, text, is_outside):
    (tmp_path / name).write_text(text)
    problems = find_outside_resources(tmp_path)
    assert ["//cdn.example/" in problem for problem in problems] == ([True] if is_outside else [])


@pytest.mark.slow
def test_broken_links_and_unlisted_pages_are_reported_but_links_that_leave_docs_are_not(tmp_path):
    pages = {
        "docs/index.md": "# Front\n\n## Pages\n\n| Page |\n| --- |\n| [A](a.md), [B](../examples/README.md) |\n",
        "docs/a.md": "# A\n\n[1](../examples) [2](../examples/a.toml) [3](absent.md) [4](index.md#no-heading)\n",
        "docs/unlisted.md": "# Unlisted\n",
        "examples/README.md": "# Examples\n",
        "examples/a.toml": "",
    }
    for name, text in pages.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", SITE_TOOLS, ".", "site"]
    build = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert build.returncode == 1 and build.stderr.count("WARNING") == 3
    assert all(cause in build.stderr for cause in ("absent", "no-heading", "unlisted.md"))
    page = (tmp_path / "site/docs/a.html").read_text()
    assert re.search(r'href="../examples/README.html"><span[^>]*>1<', page)
    assert (tmp_path / "site/docs" / re.search(r'href="([^"]+/a\.toml)"', page)[1]).is_file()


def docstring_examples(name):
    """Return the examples of a class and its methods, or of a function, in the order of the source."""
    documented = resolve_name(f"ramp_pipeline.{name}")
    tests = sorted(doctest.DocTestFinder().find(documented, globs={}), key=lambda test: test.lineno or 0)
    return [example for test in tests for example in test.examples]


@pytest.mark.slow
@pytest.mark.parametrize(
    "names",
    [
        ["api.Project", "api.Findings"],  # The example of `Findings` uses that project.
        ["api.RampForecaster"],
        ["onboarding.simulation.simulate_fleet"],
        ["forecasting.rvfl.RVFLClassifier", "forecasting.rvfl.RVFLRegressor", "methods.xu.correction.fit_correction"],
    ],
    ids=lambda names: names[0],
)
def test_the_examples_of_the_api_reference_give_what_they_show(names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shrink_default_method(monkeypatch)
    examples = [example for name in names for example in docstring_examples(name)]
    outcome = doctest.DocTestRunner().run(doctest.DocTest(examples, {}, names[0], None, 0, None))
    assert outcome.attempted and not outcome.failed
