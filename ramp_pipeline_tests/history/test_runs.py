from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.history.past import Weather
from ramp_pipeline.history.runs import align_runs
from ramp_pipeline.history.steps import step_numbers, windows

START = pd.Timestamp("2020-01-01", tz="UTC")
HOUR = timedelta(hours=1)


def weather(rows, delay_hours=0, names=("speed",)):
    """Rows are hours of issue, hours of validity, and then the variables."""
    runs = pd.DataFrame(rows, columns=["issue_time", "valid_time", *names], dtype=float)
    for column in ("issue_time", "valid_time"):
        runs[column] = START + pd.to_timedelta(runs[column], unit="h")
    return Weather("farm", "source", delay_hours * HOUR, runs)


def steps(hours, step=HOUR):
    return step_numbers(START + pd.to_timedelta(np.atleast_1d(hours), unit="h"), step)


def by_brute_force(rows, delay, issue, valid):
    """The value of every run that has arrived and covers `valid`, newest first."""
    found = []
    for issued in sorted({row[0] for row in rows if row[0] + delay <= issue}, reverse=True):
        knots = [(time, value) for run, time, value in rows if run == issued and not np.isnan(value)]
        before = [time for time, _ in knots if time <= valid]
        after = [time for time, _ in knots if time >= valid]
        if before and after and after[0] - before[-1] <= 12:
            found.append(np.interp(valid, *zip(*knots, strict=True)))
    return [*found, np.nan, np.nan]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    cells=st.dictionaries(
        st.tuples(st.sampled_from([0, 5.25, 6, 12]), st.integers(0, 100)),
        st.integers(0, 30) | st.just(np.nan),
        max_size=25,
    ),
    delay=st.sampled_from([0, 0.25, 4]),
    step_hours=st.sampled_from([0.5, 1]),
)
def test_lookup_agrees_with_a_search_of_every_run(cells, delay, step_hours):
    rows = [(issued, issued + quarters / 4, value) for (issued, quarters), value in sorted(cells.items())]
    step = step_hours * HOUR
    runs = align_runs(weather(rows, delay), step)
    issues, valids = [-1, 0, 5, 6, 10, 16, 40], np.arange(-1, 39, step_hours)
    expected = np.array([[by_brute_force(rows, delay, issue, valid)[:2] for valid in valids] for issue in issues])
    for older in (0, 1):
        found = runs.at(steps(issues, step)[:, None], steps(valids, step), older)
        np.testing.assert_allclose(found[..., 0], expected[..., older], atol=1e-5)


def test_today_comes_from_yesterdays_run_when_runs_do_not_overlap():
    runs = align_runs(weather([(-12, 1, 1), (-12, 24, 1), (12, 25, 2), (12, 26, 2)]), HOUR)
    np.testing.assert_array_equal(runs.at(steps(13), steps([24, 25, 27]))[:, 0], [1, 2, np.nan])


def test_each_variable_is_interpolated_across_its_own_holes():
    rows = [(0, 0, 0, 5), (0, 1, np.nan, 9), (0, 2, 4, np.nan)]
    runs = align_runs(weather(rows, names=("a", "b")), HOUR)
    np.testing.assert_array_equal(runs.values, [[0, 5], [2, 9], [4, np.nan]])


def test_asked_variables_fix_the_columns():
    runs = align_runs(weather([(0, 1, 3, 4)], names=("extra", "kept")), HOUR, ["lost", "kept"])
    np.testing.assert_array_equal(runs.values, [[np.nan, 4]])


@pytest.mark.parametrize(("name", "middle"), [("wd", 10), ("wind_direction_100m", 10), ("direct_radiation", 190)])
def test_a_wind_direction_turns_the_short_way(name, middle):
    assert align_runs(weather([(0, 0, 350), (0, 2, 30)], names=(name,)), HOUR).values[1, 0] == middle


def test_a_source_with_no_runs_covers_nothing():
    runs = align_runs(weather([], names=()), HOUR, ["speed"])
    assert np.isnan(runs.at(steps(0), steps([1, 2]))).all()
    assert len(runs.shifted(1)) == 0


def test_shifting_stays_inside_a_run():
    runs = align_runs(weather([(0, 1, 1), (0, 3, 3), (1, 4, 7), (1, 5, 8)]), HOUR)
    assert runs.values[runs.shifted(1), 0].tolist() == [2, 3, 3, 8, 8]
    assert runs.values[runs.shifted(-2), 0].tolist() == [1, 1, 1, 7, 7]
    assert runs.lead_hours.tolist() == [1, 2, 3, 3, 4]


def test_windows_are_nan_beyond_the_ends():
    found = windows(np.array([1.0, 2.0]), np.array([0, 1]), np.array([-3, -1, 0, 1]))
    np.testing.assert_array_equal(found, [[np.nan, np.nan, 1, 2], [np.nan, 1, 2, np.nan]])
