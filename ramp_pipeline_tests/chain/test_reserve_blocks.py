from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.chain.reserve import block_edges, block_reserve_table
from ramp_pipeline.config import parse_section
from ramp_pipeline.config.console_settings import Reserve
from ramp_pipeline.errors import ConfigError
from ramp_pipeline_tests.fleets import HOUR, SPLIT, make_config, make_history


@pytest.mark.parametrize(("day", "first_of_tomorrow_h"), [("2024-06-01", 4), ("2024-03-30", 3), ("2024-10-26", 5)])
def test_blocks_follow_the_local_clock_to_the_end_of_tomorrow(day, first_of_tomorrow_h):
    edges = block_edges(pd.Timestamp(f"{day} 12:00", tz="UTC"), timedelta(hours=4), "Europe/Brussels")
    assert edges.tz_convert("Europe/Brussels").hour.tolist() == [0, 4, 8, 12, 16, 20] * 2 + [0]
    assert (edges[7] - edges[6]) / HOUR == first_of_tomorrow_h


def test_a_block_divides_a_day():
    with pytest.raises(ConfigError, match="divide a day"):
        parse_section(Reserve, {"block": "5h"})


@pytest.mark.slow
def test_a_blocks_reserve_is_the_quantile_of_the_scenarios_largest_swing_within_it():
    history, times = make_history(config := make_config("scenarios")), pd.DatetimeIndex([SPLIT + 2 * HOUR])
    chain = fit_chain(config, history.until(SPLIT), ["total"])
    (block,) = block_reserve_table(chain, history, times, ["total"], Reserve(confidence=0.9), "UTC").itertuples()
    assert (block.start, block.end) == (SPLIT + 4 * HOUR, SPLIT + 8 * HOUR)
    paths = chain.scenarios(history, times, ["total"]).pivot(index="valid_time", columns="scenario", values="power_mw")
    within = paths[block.start : block.end]
    falls, rises = (within.cummax() - within).max(), (within - within.cummin()).max()
    assert (block.up_mw, block.down_mw) == pytest.approx((np.quantile(falls, 0.9), np.quantile(rises, 0.9)), rel=1e-4)
