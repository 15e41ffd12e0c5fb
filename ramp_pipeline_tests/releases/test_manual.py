"""The docs' commands and code run as they are written."""

import io
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pandas as pd
import pytest
import typer

from benchmarks.cases import DATA
from ramp_pipeline.cli.main import app
from ramp_pipeline.config import Config, parse_section
from ramp_pipeline_tests.fleets import SPLIT, deliver, edit_settings, fleet
from ramp_pipeline_tests.manual import PAGES, ROOT, blocks, commands, sessions

pytestmark = pytest.mark.slow
OUTAGES_GUIDE = "docs/guides/outages.md"
# The pages with code, and the test that runs it where that is not here.
RUN_BY = {
    "README.md": None,
    "docs/guides/alerts.md": "test_sending",
    "docs/guides/features.md": "test_changed_features",
    "docs/guides/install.md": "test_install",
    "docs/guides/notebook.md": "test_notebook_guide",
    "docs/guides/operations.md": None,
    "docs/guides/own-data.md": None,
    "docs/guides/promotion.md": "test_promotion",
    "docs/guides/turbines.md": "test_turbines_guide",
    "docs/reference/data.md": None,
    "docs/reference/python.md": None,
    "docs/reference/storage.md": "test_pyfunc",
    "docs/reference/verification.md": None,
}


def run_all(ramp, folder, lines):
    """Run the commands and return their output. `ramp live` and `ramp ui` never end, so other tests run those."""
    return "".join(ramp(folder, *shlex.split(line)[1:]).out for line in lines if line not in ("ramp live", "ramp ui"))


def test_no_page_has_code_that_is_not_run():
    assert [page for page in PAGES if blocks(page, "sh") + blocks(page, "python")] == list(RUN_BY)
    assert set(commands("docs/guides/operations.md")) <= set(commands("README.md"))


def test_the_two_make_commands_lead_to_the_demo_and_to_these_tests():
    planned = [subprocess.check_output([*line.split(), "-n"], cwd=ROOT) for line in commands("README.md", "make")]
    assert b"ramp demo ." in planned[0] and b"pytest" in planned[1]


@pytest.mark.usefixtures("without_dagster")
def test_the_readme_leads_from_files_to_scores(tmp_path, ramp, monkeypatch):
    deliver(tmp_path, SPLIT)
    for path in tmp_path.glob("raw/farm2*"):
        path.unlink()
    typed = io.StringIO(f"end\n{fleet()['farm1'].capacity_mw}\n")
    typed.isatty = lambda: True
    monkeypatch.setattr(sys, "stdin", typed)
    first, *rest = commands("README.md", "ramp")[2:]  # the first two are left to test_fetched_project
    run_all(ramp, tmp_path, [first])
    runs = fleet()["farm1"].weather
    runs[["issue_time", "valid_time"]].assign(power_mw=40).to_csv(tmp_path / "vendor.csv", index=False)
    out = run_all(ramp, tmp_path, rest)
    assert all(words in out for words in ("Ramp alerts", "report.html", "Backtest of total", "is better in CSI"))
    assert len(pd.read_csv(tmp_path / "forecast.csv")) == 2 * 48


def without_figures(text):
    """Blank out the numbers and weekdays, which differ a little between machines, and the folder's path."""
    text = re.sub(r"\S*/north/", "north/", re.sub(r"Mon|Tue|Wed|Thu|Fri|Sat|Sun", "Day", text))
    return " ".join(re.sub(r"\b[0-9a-f]{20}\b|-?\d[\d.]*", "0", text).split())


def test_the_tutorial_and_the_examples_on_its_project_print_what_the_pages_show(tmp_path, ramp):
    folder = tmp_path
    (folder / "examples").symlink_to(ROOT / "examples")
    # The guide to outages changes the project, so it comes last.
    for page in sorted(PAGES, key=lambda page: (page != "docs/tutorial.md", page == OUTAGES_GUIDE)):
        if page == OUTAGES_GUIDE:
            for name, text in zip(("stops.csv", "planned.csv"), blocks(page, "csv"), strict=True):
                (folder / name).write_text(text)
            edit_settings(folder, "", "\n".join(["", *blocks(page, "toml")]))
        for line, shown in sessions(page):
            program, *words = shlex.split(line)
            if program == "cd":
                folder, printed = folder / words[0], ""
            elif program == "ramp":
                printed = ramp(folder, *words).out
            else:
                program = sys.executable if program == "python" else program
                printed = subprocess.check_output([program, *words], cwd=folder, text=True)
            assert bool(printed) == bool(shown), line
            expected_lines = set(map(without_figures, shown)) - {"..."}
            assert expected_lines <= set(map(without_figures, printed.splitlines())), line


def test_the_architecture_page_names_real_files():
    for name in re.findall(r"`(\w+/[\w/.]*)`", (ROOT / "docs/architecture.md").read_text()):
        assert (ROOT / "ramp_pipeline" / name).exists() or (ROOT / name).exists(), name


@pytest.mark.skipif(not DATA.exists(), reason="needs the publishers' data")
@pytest.mark.usefixtures("without_dagster")
def test_elias_workbooks_become_a_project_and_are_scored(tmp_path, ramp):
    raw = tmp_path / "data/raw"
    raw.mkdir(parents=True)
    for book in sorted(DATA.glob("elia/2018-2020/*.xls"))[21:25]:
        shutil.copy(book, raw)
    lines = [*commands("docs/guides/own-data.md"), *commands("docs/reference/verification.md")]
    out = run_all(ramp, tmp_path, lines)
    assert "from 2020-01-26 13:00 CET" in out and "weather_missing" not in out and "Against 'file'" in out
    assert "next 12h" in out and "weather_short" not in out


def test_ramp_read_sums_columns_and_picks_rows(tmp_path, ramp):
    (tmp_path / "exports").mkdir()
    (tmp_path / "exports/a.csv").write_text("Time,Onshore,Offshore\n2021-01-01 00:00,1,2\n2021-01-01 00:15,1,2\n")
    with zipfile.ZipFile(tmp_path / "scada.zip", "w") as archive:
        archive.writestr("a.csv", "Time,DUID,SCADAVALUE\n2021-01-01 10:00,HDWF2,7\n2021-01-01 10:00,GAS,9\n")
    out = run_all(ramp, tmp_path, commands("docs/reference/data.md", "ramp read"))
    assert "2020-12-31T23:15:00Z,12\n" in out and out.endswith("2021-01-01T00:00:00Z,7\n")


def test_the_python_page_runs_in_silence_with_no_dagster(tmp_path):
    setup = f"""
import sys, pandas, pytest
sys.path.insert(0, {str(ROOT)!r})
sys.modules["dagster"] = None
from ramp_pipeline_tests.shortcuts import shrink_default_method
shrink_default_method(patch := pytest.MonkeyPatch())
patch.setattr("ramp_pipeline.onboarding.demo_project._HISTORY", pandas.Timedelta("60D"))
"""
    code = "\n".join([setup, *blocks("docs/reference/python.md", "python")])
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "brier_skill" in done.stdout and (tmp_path / "ramp-demo/data/reports/report.html").exists()
    assert (tmp_path / "north/ramp.toml").exists()  # test_site runs a project that `create` made.


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_settings_and_links_in_the_text_exist(page):
    text = (ROOT / page).read_text()
    for words in map(str.split, re.findall(r"`ramp ([^`]+)`", text)):
        command = typer.main.get_command(app)
        for word in words:
            options = {"--help", *(name for option in command.params for name in option.opts)}
            if word.lstrip("[").startswith("--"):
                assert word.strip("[]") in options, words
            elif word.isalpha() and word.islower() and hasattr(command, "commands"):
                command = command.commands[word]
    farm = {"name": "a", "capacity_mw": 500, "power": {"files": "-"}}
    for table in map(tomllib.loads, blocks(page, "toml")):
        farms = table.pop("farms", [{}])
        farms = [farm | each for each in ([farms] if isinstance(farms, dict) else farms)]
        parse_section(Config, {"name": "a", **table, "farms": farms})
    for path, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", text)):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), path
        headings = re.findall(r"(?m)^#+ (.+)", target.read_text()) if anchor else ()
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
