"""A real project, while the guide's feature is added to the code and then removed."""

import inspect
import shlex

import pandas as pd
import pytest

from ramp_pipeline.alerts.announcer import read_alerts
from ramp_pipeline.methods.scenarios import step_regressors, step_ridge
from ramp_pipeline.pipeline.ingestion.build import open_build
from ramp_pipeline.pipeline.live.live_step import issue_live
from ramp_pipeline.pipeline.registry import champion
from ramp_pipeline.pipeline.registry.promotion import choose_champion
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, write_project
from ramp_pipeline_tests.manual import blocks, commands

pytestmark = pytest.mark.slow
GUIDE = "docs/guides/features.md"


def regressors_with_the_guides_edit():
    kept, added = (line[1:] + "\n" for line in blocks(GUIDE, "diff")[0].splitlines())
    source, edited = inspect.getsource(step_regressors), {"__name__": step_regressors.__name__}
    assert kept in source
    exec(source.replace(kept, kept + added), edited)
    return edited["StepRegressors"]


def night(folder, until):
    with open_build(Project.open(folder), until) as build:
        return choose_champion(build).number


def served(folder, time):
    table = issue_live(Project.open(folder), time).forecast
    return table["model_version"].iloc[0], set(table["status"])


def test_an_added_feature_leaves_the_champion_and_a_removed_one_falls_back(tmp_path, ramp, monkeypatch):
    folder = write_project(tmp_path, SPLIT + DAY, method="scenarios", tables="[training]\nholdout = 0\n")
    forecast, run, models = (shlex.split(line)[1:] for line in commands(GUIDE))
    forecast += ["--at", SPLIT]
    ramp(folder, *run, "--until", SPLIT - 2 * DAY)
    ramp(folder, *forecast)
    before = pd.read_csv(folder / "forecast.csv")

    with monkeypatch.context() as patch:
        patch.setattr(step_ridge, "StepRegressors", regressors_with_the_guides_edit())
        ramp(folder, *forecast)
        pd.testing.assert_frame_equal(pd.read_csv(folder / "forecast.csv"), before, check_exact=True)
        # No file has changed, so it is the later data that makes this night train.
        assert night(folder, SPLIT - DAY) == 1
        ramp(folder, *models, "promote", 2)

    monkeypatch.setattr(champion, "_CHECKED_MODELS", {})  # as in a process that starts with the feature removed
    assert served(folder, SPLIT) == ("1", {"champion_damaged"})
    assert "champion is damaged" in read_alerts(folder).query("kind == 'degraded'")["text"].iloc[-1]
    message = blocks(GUIDE, "text")[0].strip()
    assert message in ramp(folder, *forecast).err
    assert message in ramp(folder, *models, "promote", 2, code=2).err

    assert night(folder, SPLIT) == 3
    assert served(folder, SPLIT + HOUR) == ("3", {"ok"})
