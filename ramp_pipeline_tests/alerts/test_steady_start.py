import pandas as pd

from ramp_pipeline.alerts.following import DirectionForecast, follow
from ramp_pipeline.alerts.steady_start import with_steady_starts
from ramp_pipeline.chain.episode_table import episode_table
from ramp_pipeline_tests.fleets import HOUR, SPLIT


def shown(starts_h, cause="wind"):
    """The start and the end on the page, in hours, as forecasts with these starts follow one another."""
    known, found = [], []
    leads = pd.DataFrame({"probability": 0.8, "alert": True, "sound": True}, pd.date_range(SPLIT, periods=20, freq="h"))
    for number, start_h in enumerate(starts_h):
        row = {"issue_time": SPLIT + number * HOUR / 4, "start": SPLIT + start_h * HOUR, "duration_h": 12 - start_h}
        row |= {"first_valid_time": SPLIT + 10 * HOUR, "last_valid_time": SPLIT + 13 * HOUR, "cause": cause}
        table = episode_table([row | {"probability": 0.8, "size_mw": 50}])
        known, _ = follow(
            known, DirectionForecast("total/ramp/up", row["issue_time"], list(table.itertuples()), leads), HOUR, 3
        )
        (episode,) = with_steady_starts(table.assign(followed=known)).itertuples()
        found.append((episode.start - SPLIT) / HOUR)
        assert found[-1] + episode.duration_h == 12
    return found


def test_a_start_moves_only_once_a_second_forecast_agrees():
    assert shown([6, 9, 6, 6, 3, 6.5, 9, 9, 9]) == [6, 6, 6, 6, 6, 6, 6.5, 9, 9]


def test_a_stop_is_shown_at_its_own_time():
    assert shown([6, 6.5], cause="outage") == [6, 6.5]
