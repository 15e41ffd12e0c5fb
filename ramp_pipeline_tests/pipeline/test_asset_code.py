"""An edit to the code rebuilds what that code computes, and nothing else."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

import ramp_pipeline
from ramp_pipeline import source_code
from ramp_pipeline.config import Config, parse_section
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.methods.catalogue import with_method
from ramp_pipeline.pipeline.ingestion import asset_code
from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint
from ramp_pipeline.pipeline.ingestion.build import open_build
from ramp_pipeline.pipeline.ingestion.clean_tables import CLEAN_POWER
from ramp_pipeline.pipeline.registry import promotion
from ramp_pipeline.pipeline.registry.champion import roll_back
from ramp_pipeline.pipeline.training.backtests import BacktestPlan, backtest_asset
from ramp_pipeline.storage.model_registry import Registry
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import SPLIT, edit_settings, tracker_of, write_project

CONFIG = parse_section(Config, {"name": "a", "farms": [{"name": "a", "capacity_mw": 1, "power": {"files": "-"}}]})
SCORES = {"evaluation", "backtest"}
MODELS = {"hourly_predictor", "step_predictor", "ramp_classifier", "registered_model", *SCORES}
CLEAN = {"clean_power", "clean_nwp", "ramp_labels"}


class Package:
    """A copy of the package, whose files the fingerprints are taken from."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.monkeypatch = folder, monkeypatch
        self.originals = {}
        monkeypatch.setattr(source_code, "_FOLDER", folder)
        self.restart()

    def restart(self):
        files = source_code._files_in("")
        digests = {file: hashlib.sha256(source_code._content(file)).hexdigest() for file in files}
        self.monkeypatch.setattr(source_code, "_DIGESTS_AT_IMPORT", digests)

    def edit(self, *files, text="\nEDITED = 1\n", restart=True):
        for path in (self.folder / file for file in files):
            self.originals.setdefault(path, path.read_bytes())
            path.write_bytes(path.read_bytes() + text.encode())
        if restart:
            self.restart()

    def revert(self):
        for path, content in self.originals.items():
            path.write_bytes(content)
        self.restart()


@pytest.fixture(scope="module")
def copied_source(tmp_path_factory):
    copy = tmp_path_factory.mktemp("installed") / "ramp_pipeline"
    return shutil.copytree(Path(ramp_pipeline.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))


@pytest.fixture
def package(copied_source, monkeypatch):
    yield (package := Package(copied_source, monkeypatch))
    package.revert()


def fingerprints(config=CONFIG):
    return {asset: code_fingerprint(asset, config) for asset in asset_code._CODE}


def changed_since(before, config=CONFIG):
    return {asset for asset, now in fingerprints(config).items() if now != before[asset]}


@pytest.mark.parametrize(
    ("file", "changed"),
    [
        ("__init__.py", set()),
        ("console/routes.py", set()),
        ("alerts/channels/webhook.py", set()),
        ("config/channel_settings.py", set()),
        ("methods/fujimoto/method.py", set()),
        ("learners/forests.py", set()),
        ("alerts/following.py", set()),
        ("report/page.py", set()),
        ("report/templates/chart.html", set()),
        ("readers/power.py", {"parsed_files"}),
        ("methods/scenarios/wind_inputs.py", MODELS),
        ("learners/boosted_trees.py", MODELS),
        ("chain/fitting.py", MODELS),
        ("quality/power_cleaning.py", {*CLEAN, *MODELS, "checks", "live_scores"}),
        ("pipeline/ingestion/clean_tables.py", {*CLEAN, *MODELS, "checks"}),
        ("verification/tallies.py", {*SCORES, "live_scores"}),
        ("storage/chain_folder.py", {"registered_model"}),
    ],
)
def test_an_edit_changes_the_fingerprints_of_what_it_computes(package, file, changed):
    before = fingerprints()
    package.edit(file)
    assert changed_since(before) - {"report"} == changed
    assert "report" in changed_since(before) or not file.startswith("report")


def test_no_reader_and_nothing_of_the_page_or_the_alerts_is_a_models_code(package):
    before, folders = fingerprints(), ("readers", "fetching", "report", "console", "alerts", "cli", "service", "defs")
    package.edit(*(file for folder in folders for file in source_code._files_in(folder)))
    assert not changed_since(before) & MODELS


def test_a_backtest_has_the_code_of_each_contender(package):
    alone, rivals = (backtest_asset(BacktestPlan(methods=names)) for names in [(), ("scenarios", "ren")])
    before = alone.code(CONFIG), rivals.code(CONFIG)
    package.edit("methods/ren/method.py")
    assert alone.code(CONFIG) == before[0] and rivals.code(CONFIG) != before[1]


def test_every_import_that_the_import_linter_finds_is_followed(package):
    def file_of(module):
        path = module.removeprefix("ramp_pipeline.").replace(".", "/")
        return f"{path}/__init__.py" if (package.folder / path).is_dir() else f"{path}.py"

    graph = grimp.build_graph("ramp_pipeline", cache_dir=None)
    for module in graph.modules - {"ramp_pipeline"}:
        expected = set(map(file_of, graph.find_modules_directly_imported_by(module) - {"ramp_pipeline"}))
        assert expected <= source_code._read(file_of(module), source_code._stamp(file_of(module)))[1], module


@pytest.mark.parametrize(
    "statement",
    [
        "def later():\n    import numpy, ramp_pipeline.learners.forests as forests",
        "from ..learners import (  # (two)\n    folds,\n    forests,\n)",
    ],
)
def test_other_forms_of_import_are_followed(package, statement):
    package.edit("chain/fitting.py", text=f"\n{statement}\n")
    before = fingerprints()
    package.edit("learners/forests.py")
    assert changed_since(before) >= MODELS


def test_every_module_that_is_listed_exists(package):
    listed = [name for code in asset_code._CODE.values() for name in (*code.entry_points, *code.skipped)]
    for name in (*listed, *asset_code._NEVER_COUNTED):
        path = package.folder / name.replace(".", "/")
        assert path.is_dir() or path.with_suffix(".py").is_file(), name
    with pytest.raises(ConfigError, match="clean_power"):
        code_fingerprint("clean_powr")


def test_a_process_that_outlives_an_upgrade_claims_neither_the_old_code_nor_the_new(package):
    old = code_fingerprint("ramp_classifier", CONFIG)
    package.edit("chain/fitting.py", restart=False)
    during = code_fingerprint("ramp_classifier", CONFIG)
    (package.folder / "chain/fitting.py").unlink()
    while_removed = code_fingerprint("ramp_classifier", CONFIG)
    package.revert()
    assert code_fingerprint("ramp_classifier", CONFIG) == old
    package.edit("chain/fitting.py")
    assert len({old, during, while_removed, code_fingerprint("ramp_classifier", CONFIG)}) == 4


def test_another_process_finds_the_same_fingerprint_wherever_the_package_lies(package, tmp_path):
    moved = shutil.copytree(package.folder, tmp_path / "ramp_pipeline")
    code = "from ramp_pipeline.source_code import *; print(source_fingerprint(['report', 'chain.fitting']))"
    environment = os.environ | {"PYTHONPATH": str(moved.parent)}
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
    assert found.strip() == source_code.source_fingerprint(["report", "chain.fitting"])


def test_the_file_of_a_users_regressor_is_a_models_code(package, tmp_path, monkeypatch):
    file = tmp_path / "own_fingerprinted_regressor.py"
    file.write_text("class Own:\n    pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    config = with_method(CONFIG, "scenarios", regressor="own_fingerprinted_regressor.Own")
    before = fingerprints(config)
    file.write_text("class Own:\n    depth = 2\n")
    assert changed_since(before, config) == MODELS


def night(folder):
    """Retrain and hold the trials. Returns the champion's number, and the number of versions."""
    with open_build(Project.open(folder), SPLIT) as build:
        return promotion.choose_champion(build).number, len(Registry(build.tracker).versions())


def written(folder, pattern):
    return {path: path.stat().st_mtime_ns for path in folder.glob(f"data/{pattern}")}


@pytest.mark.slow
def test_only_an_edit_to_the_models_code_retrains_and_the_refit_then_replaces_the_champion(package, tmp_path):
    weekly = '[training]\nrefit_every = "7d"\nholdout = 0\n[promotion]\ntrial = "7d"\n'
    folder = write_project(tmp_path, tables=weekly)
    assert night(folder) == (1, 1)
    models, parsed = written(folder, "models/*/*/model.npz"), written(folder, "intake/*.parquet")
    clean = written(folder, "tables/clean_power/**/*.parquet")

    package.edit("report/page.py", "alerts/following.py", "methods/xu/method.py", "readers/power.py")
    assert night(folder) == (1, 1)
    assert written(folder, "intake/*.parquet").keys() - parsed.keys()
    assert clean and written(folder, "tables/clean_power/**/*.parquet") == clean
    assert models and written(folder, "models/*/*/model.npz") == models

    package.edit("methods/fujimoto/method.py")
    assert night(folder) == (2, 2)
    assert not written(folder, "models/*/*/model.npz").items() & models.items()
    registry = Registry(tracker_of(folder))
    first, second = registry.versions()
    assert first.tags["trained_until"] == second.tags["trained_until"]
    assert second.tags["reason"] == "the code has changed since version 1 was trained"

    # With the edit taken back, the version that this code trained serves again.
    package.revert()
    assert night(folder) == (1, 2)
    # A rollback stands, and the next version has to earn its place in a trial.
    roll_back(registry)
    assert night(folder) == (2, 2)
    edit_settings(folder, "holdout = 0", "holdout = 0\nmin_ramps = 2")
    assert night(folder) == (2, 3)
    # A version that is still on trial when the code changes is not tried.
    edit_settings(folder, "\nmin_ramps = 2", "")
    package.edit("methods/fujimoto/method.py")
    assert night(folder) == (2, 3)
    assert registry.versions()[-1].tags["decision"] == "superseded"

    package.edit("quality/power_cleaning.py")
    with open_build(Project.open(folder), SPLIT) as build:
        assert list(CLEAN_POWER.stale(build, build.months("power"))) == build.months("power")
