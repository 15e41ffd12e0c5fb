import pandas as pd
import pytest

from benchmarks.cases import DATA
from ramp_pipeline.api import Project
from ramp_pipeline_tests.fleets import (
    DAY,
    END,
    HOUR,
    SPLIT,
    START,
    edit_settings,
    make_config,
    make_history,
    write_project,
)

pytestmark = pytest.mark.slow
HISTORY = make_history(make_config())
MEASURED_MW = (HISTORY.measured * HISTORY.capacity_mw)["total"]


@pytest.fixture
def folder(tmp_path):
    """A project that has never been run."""
    return write_project(tmp_path, END, method="scenarios")


def perfect(first=SPLIT):
    """Twice a day, the next 24 h as they came."""
    issued = pd.date_range(first, END - 24 * HOUR, freq="12h").repeat(24)
    valid = issued + pd.to_timedelta([*range(1, 25)] * (len(issued) // 24), "h")
    return pd.DataFrame({"issue_time": issued, "valid_time": valid, "power_mw": MEASURED_MW[valid].to_numpy()})


def alone(folder, table, **options):
    return Project(folder).score(table, alone=True, **options).scores.loc["file"]


def test_a_perfect_forecast_beats_ours_on_the_same_hours(folder, ramp):
    perfect().to_csv(folder / "vendor.csv", index=False)
    out = ramp(folder, "score", "vendor.csv", "--out", "scores.csv").out
    assert "Against 'file', 'scenarios' is worse in CSI, Brier skill and NMAE." in out and "whole file" not in out
    sums = pd.read_csv(folder / "scores.csv").groupby("forecaster").sum(numeric_only=True)
    assert set(sums.index) == {"scenarios", "file", "persistence"} and sums["n"].nunique() == 1
    assert sums.loc["file", "hits"] > 100 and sums.loc["file", "ramps"] == sums.loc["file", "caught"]
    assert sums.loc["file", ["misses", "false_alarms", "absolute_error_sum", "timing_error_sum"]].max() < 1e-9


def test_a_file_from_the_first_day_is_scored_whole_and_compared_once_ours_can_be_trained(folder, ramp):
    perfect(START).to_parquet(folder / "vendor.parquet")
    out = ramp(folder, "score", "vendor.parquet").out
    assert "The whole file (2021-01 to 2021-04)" in out and "Scores of total, 2021-02 to 2021-04" in out
    early = ramp(folder, "score", "vendor.parquet", "--to", "2021-01-20")
    assert "scored alone" in early.err and "scenarios" not in early.out


def test_our_own_table_scores_as_our_method_does(trained, ramp):
    write_project(trained, END)
    ramp(trained, "forecast", "--from", SPLIT.isoformat(), "--to", END.isoformat(), "--out", "ours.csv")
    found = Project(trained).score(trained / "ours.csv", target="farm1", column="power_mw").scores
    assert found.loc["file"].to_dict() == pytest.approx(found.loc["fujimoto"].to_dict(), nan_ok=True, rel=1e-4)


def test_a_files_own_probabilities_are_scored_however_their_headings_are_spelt(folder):
    table = perfect().assign(**{"Up Probability": 0.6, "downProbability": 0.6, "Target": "Belgium"})
    found = alone(folder, table, where={"TARGET": "belgium"})
    assert found["recall"] == found["pofd"] == 1
    assert found["brier"] == pytest.approx(0.36 - 0.2 * found["base_rate"])


def test_a_hole_in_a_forecast_is_not_held_against_it(folder):
    table = perfect()
    lead = table["valid_time"] - table["issue_time"]
    found = alone(folder, table[(table["issue_time"].dt.hour == 0) & lead.between(4 * HOUR, 15 * HOUR)])
    assert found["csi"] == 1


def test_runs_past_the_measurements_do_not_move_the_comparison(folder):
    table = perfect(START)[: 24 * 2 * 80]
    stray = table[:24].assign(issue_time=END + 99 * DAY, valid_time=END + 99 * DAY + (table["valid_time"] - START))
    assert "scenarios" in Project(folder).score(pd.concat([table, stray])).scores.index


def test_a_run_counts_only_once_it_has_arrived(folder):
    good = perfect()
    poor = good.assign(issue_time=good["issue_time"] - 13 * HOUR, power_mw=good["power_mw"] + 10)
    late = good.assign(issue_time=good["valid_time"])
    expected = 10 / HISTORY.capacity_mw["total"].iloc[0]
    assert alone(folder, pd.concat([poor, late]))["mae"] == pytest.approx(expected)
    assert alone(folder, pd.concat([poor, good]), first=SPLIT, last=END - 30 * HOUR)["mae"] < 1e-9
    assert 0 < alone(folder, pd.concat([poor, good]), delay="12h")["mae"] <= expected


def test_quarter_hours_of_energy_in_local_time_are_averaged(folder):
    hourly = MEASURED_MW[SPLIT:].dropna()
    starts = hourly.index.repeat(4) - pd.to_timedelta([60, 45, 30, 15] * len(hourly), "min")
    energy_kwh = (hourly.repeat(4).to_numpy() + [-3, 1, 0, 2] * len(hourly)) * 250
    table = pd.DataFrame({"time": starts.tz_convert("Europe/Brussels").tz_localize(None), "Forecast [kWh]": energy_kwh})
    assert alone(folder, table, available="12:00 day before", timezone="Europe/Brussels", stamp="start")["mae"] < 1e-9


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda rows: rows.drop(columns="issue_time"), ["no issue time", "--available"]),
        (lambda rows: rows.rename(columns={"power_mw": "a"}).assign(b=1), ["--column", "a, b"]),
        (lambda rows: rows.assign(power_mw=rows["power_mw"] * 1000), ["--unit", "averages"]),
        (lambda rows: rows.assign(up_probability=70), ["line 2", "not a probability"]),
        (lambda rows: rows.assign(target="wf9"), ["no row has 'total'"]),
        (lambda rows: rows.assign(power_mw=None), ["no value of power"]),
        (lambda rows: pd.concat([rows.assign(site="a"), rows.assign(site="b", power_mw=1.0)]), ["site", "--where"]),
        (lambda rows: rows.astype(str).replace("^2021", "2019", regex=True), ["Nothing can be scored", "2019-03-10"]),
    ],
    ids=["no issue time", "two columns", "kW", "percent", "other target", "empty", "two series", "other year"],
)
def test_a_file_that_cannot_be_scored_is_explained(folder, ramp, spoil, words):
    spoil(perfect()).to_csv(folder / "vendor.csv", index=False)
    message = ramp(folder, "score", "vendor.csv", code=2).err
    assert all(word in message for word in words) and "ramp.toml" not in message, message


def test_a_fault_in_the_projects_own_files_is_told_by_its_key(folder, ramp):
    perfect().to_csv(folder / "vendor.csv", index=False)
    edit_settings(folder, '"power_mw"', '"output"')
    assert "Set `column` in ramp.toml" in ramp(folder, "score", "vendor.csv", code=2).err


@pytest.mark.skipif(not DATA.exists(), reason="needs the publishers' data")
def test_elias_day_ahead_forecast_has_the_error_that_its_workbook_shows(tmp_path, request):
    book, column = DATA / "elia/2018-2020/WindForecast_20190301-20190331.xls", "Day-ahead forecast (11h00) [MW]"
    example = (request.config.rootpath / "examples/elia/ramp.toml").read_text()
    (tmp_path / "ramp.toml").write_text(example.replace("data/raw/*.xls", str(book)))
    options = {"column": column, "available": "12:00 day before"}
    sheet = pd.read_excel(book, skiprows=5, engine="calamine")
    error = (sheet[column] - sheet["Measured & upscaled [MW]"]) / sheet["Monitored Capacity [MW]"]
    expected = error.groupby(error.index // 2).mean()[12:].abs().mean()  # from the first whole window
    assert alone(tmp_path, book, leads_h=[0.5], **options)["mae"] == pytest.approx(expected)
