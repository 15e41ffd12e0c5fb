"""The notebook guide runs as it is written."""

import tomllib

import pytest

from ramp_pipeline.pipeline.training.backtests import make_plan
from ramp_pipeline_tests.manual import blocks

pytestmark = pytest.mark.slow
PAGE = "docs/guides/notebook.md"


def test_the_guide_leads_from_two_tables_to_a_backtest_of_two_regressors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = {}
    exec("\n".join(blocks(PAGE, "python")), made)

    assert made["forecast"]["status"].tolist() == ["ok"] * 12
    assert len(made["fitted"].estimators_) == 20
    error = made["findings"].scores["mae"]
    assert error["scenarios"] != error["scenarios:default"]
    assert max(error["scenarios"], error["scenarios:default"]) < error["persistence"]
    written = tomllib.loads((tmp_path / "north/ramp.toml").read_text())
    assert written["methods"] == tomllib.loads(blocks(PAGE, "toml")[0])["methods"]
    assert make_plan(made["project"]._open().config, [], [], False, 1).methods == ("scenarios", "scenarios:default")
