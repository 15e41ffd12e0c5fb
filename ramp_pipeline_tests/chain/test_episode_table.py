import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.chain import trained as chains
from ramp_pipeline.chain.episode_table import COLUMNS
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.errors import ConfigError
from ramp_pipeline_tests.fleets import SPLIT, fleet, make_config, make_history

pytestmark = pytest.mark.slow
TIMES = pd.date_range(SPLIT, periods=60, freq="7h")
SMALL = min(fleet(), key=lambda name: fleet()[name].capacity_mw)
CONFIG = make_config(rules={"big": {"threshold_mw": fleet()[SMALL].capacity_mw + 1, "window": "12h"}})
OFFSETS = np.linspace(-0.01, 0.01, 7)[:, None]


@pytest.fixture(scope="module")
def history():
    return make_history(CONFIG)


@pytest.fixture(scope="module")
def chain(history):
    return fit_chain(CONFIG, history.until(SPLIT))


@pytest.fixture
def with_scenarios(chain, monkeypatch):
    def scenarios(*arguments):
        return {target: made.power[:, None] + OFFSETS for target, made in chain.method.predict(*arguments).items()}

    monkeypatch.setattr(chain.method, "scenarios", scenarios)
    monkeypatch.setattr(chains, "_SCENARIO_POINTS", 500)


def test_a_farm_smaller_than_a_threshold_never_alerts(chain, history):
    table = chain.forecast(history, TIMES, [SMALL])
    assert not table[["big_up_alert", "big_down_alert"]].any(axis=None)


@pytest.mark.usefixtures("with_scenarios")
def test_episodes_depend_on_neither_the_future_nor_what_else_was_asked(chain, history):
    episodes = chain.episodes(history, chain.forecast(history, TIMES)).query("target == 'total'")
    assert episodes["size_low_mw"].notna().any() and episodes["drivers"].str.contains("farm").any()
    for time in episodes["issue_time"].unique()[::6]:
        known = history.until(time)
        alone = chain.episodes(known, chain.forecast(known, pd.DatetimeIndex([time]), ["total"]))
        pd.testing.assert_frame_equal(alone, episodes[episodes["issue_time"] == time].reset_index(drop=True))


def test_no_alert_gives_an_empty_table_of_the_same_types(chain, history):
    table = chain.forecast(history, TIMES)
    none = chain.episodes(history, table.assign(**dict.fromkeys(table.filter(like="_alert"), False)))
    assert none.empty and list(none) == list(COLUMNS)
    assert none.dtypes.equals(chain.episodes(history, table).dtypes)


@pytest.mark.usefixtures("with_scenarios")
def test_the_scenario_table_lines_up_with_the_forecast(chain, history, monkeypatch):
    keys, scenarios = ["target", "issue_time", "valid_time"], chain.scenarios(history, TIMES)
    middle = scenarios[scenarios["scenario"] == 4].drop(columns="scenario").reset_index(drop=True)
    pd.testing.assert_frame_equal(middle, chain.forecast(history, TIMES)[[*keys, "power", "power_mw"]])
    monkeypatch.setattr(chains, "MAX_SCENARIO_ROWS", len(scenarios) - 1)
    with pytest.raises(ConfigError, match=f"{len(scenarios):,} rows"):
        chain.scenarios(history, TIMES)
