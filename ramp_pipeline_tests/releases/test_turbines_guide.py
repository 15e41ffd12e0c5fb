"""The guide for a farm's owner runs as it is written."""

import runpy
import shlex
import tomllib

import pandas as pd
import pytest

from ramp_pipeline_tests.fleets import QUICK
from ramp_pipeline_tests.manual import ROOT, blocks, commands

pytestmark = pytest.mark.slow
GUIDE = "docs/guides/turbines.md"


def test_it_leads_from_turbine_exports_and_a_stop_log_to_a_forecast(tmp_path, ramp):
    simulate, read, init, *rest = map(shlex.split, commands(GUIDE))
    runpy.run_path(ROOT / simulate[1])["write_files"](tmp_path)
    printed = ramp(tmp_path, *read[1:]).out + ramp(tmp_path, *init[1:]).out

    settings = tmp_path / "ramp.toml"
    (farm,), shown = tomllib.loads(settings.read_text())["farms"], tomllib.loads(blocks(GUIDE, "toml")[0])["farms"]
    assert {key: farm[key] for key in shown} == shown

    # A smaller model, with fewer leads, keeps the test short.
    settings.write_text(settings.read_text().replace('"30min"', '"1h"').replace('"48h"', '"8h"') + QUICK)
    printed += "".join(ramp(tmp_path, *words[1:]).out for words in rest)
    assert all(text in printed for text in blocks(GUIDE, "text"))
    first = pd.read_csv(tmp_path / "forecast.csv").iloc[0]
    assert first["available_mw"] == 9 and first["power_mw"] < first["possible_mw"]
