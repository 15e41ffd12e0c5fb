"""The reserve, from scenarios whose swings are known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.chain.reserve import block_reserve_table, largest_swings, reserve_table
from ramp_pipeline.config.console_settings import Reserve

HOUR, NOW = pd.Timedelta("1h"), pd.DatetimeIndex(["2024-06-01 01:00"], tz="UTC")
HISTORY = SimpleNamespace(step=HOUR)
# After a reading of 0.5, at 02:00 to 06:00.
SCENARIOS = [
    [0.4, 0.5, 0.5, 0.5, 1.0],
    [0.6, 0.3, 0.3, 0.5, 0.0],
    [0.3, 0.0, 0.0, 0.1, 0.1],
]


def chain_that_draws(scenarios, reading=0.5, capacity_mw=(200,) * 5):
    readings = pd.DataFrame({"north": [reading]}, NOW)
    batch = SimpleNamespace(
        times=NOW,
        fleet=SimpleNamespace(delivered=SimpleNamespace(measured=readings, power=readings)),
        declared_mw=lambda _: {"capacity_mw": np.array([capacity_mw])},
    )
    drawn = {"north": np.array([scenarios])}
    return SimpleNamespace(config=SimpleNamespace(n_leads=5), draw_batches=lambda *_: [(batch, drawn)])


def reserve(chain, **settings):
    (row,) = reserve_table(chain, HISTORY, NOW, ["north"], Reserve(**settings)).itertuples()
    return row.hours, row.up_mw, row.down_mw


def test_a_fall_is_measured_from_an_earlier_peak_and_a_rise_from_an_earlier_trough():
    assert largest_swings(np.array([5, 9, 6, 2, 3, 4])) == (9 - 2, 9 - 5)


def test_upward_reserve_covers_the_falls_and_downward_reserve_the_rises():
    # In four hours the scenarios fall by 0.1, 0.3 and 0.5, and rise by 0.1, 0.2 and 0.1.
    assert reserve(chain_that_draws(SCENARIOS), confidence=0.5) == pytest.approx((4, 0.3 * 200, 0.1 * 200))
    assert reserve(chain_that_draws(SCENARIOS), confidence=0.75) == pytest.approx((4, 0.4 * 200, 0.15 * 200))


def test_the_window_ends_at_the_horizon():
    # In five hours they fall by 0.1, 0.6 and 0.5, and rise by 0.6, 0.2 and 0.1.
    assert reserve(chain_that_draws(SCENARIOS), confidence=0.5, window="9h") == pytest.approx((5, 100, 40))


def test_with_no_reading_the_swing_counts_from_the_first_lead():
    assert reserve(chain_that_draws(SCENARIOS[2:], reading=np.nan)) == pytest.approx((4, 0.3 * 200, 0.1 * 200))


def test_the_reserve_is_sized_by_the_largest_capacity_within_the_window():
    chain = chain_that_draws(SCENARIOS[2:], capacity_mw=(100, 100, 100, 120, 500))
    assert reserve(chain) == pytest.approx((4, 0.5 * 120, 0.1 * 120))


def test_each_whole_block_ahead_has_the_reserve_of_its_own_swings():
    chain = chain_that_draws(SCENARIOS[1:2], capacity_mw=(900, 100, 100, 200, 200))
    table = block_reserve_table(chain, HISTORY, NOW, ["north"], Reserve(block="2h"), "UTC")
    assert table["start"].dt.hour.tolist() == [2, 4]
    np.testing.assert_allclose(table[["up_mw", "down_mw"]], [[0.3 * 100, 0], [0.5 * 200, 0.2 * 200]])
