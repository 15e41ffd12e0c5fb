import pytest

from ramp_pipeline.config.forecast_source import ForecastSource
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.forecasts import read_forecast


@pytest.fixture
def forecast(save):
    def read(headings, *rows, **keys):
        lines = [f"2023-02-01 06:00,2023-02-01 {7 + n:02}:00,{row}" for n, row in enumerate(rows * 3)]
        path = save("\n".join([f"issue_time,valid_time,{headings}", *lines]))
        frame = read_forecast(path, ForecastSource(files="x", **keys), "total")
        return frame.filter(regex=r"^(power|q\d\d)$").iloc[0].to_dict(), " ".join(Facts.of(frame).notes)

    return read


@pytest.mark.parametrize(
    "headings",
    [
        "P10,P50,P90",
        "q10,q50,q90",
        "power_p10,power_p50,power_p90",
        "P10 (MW),P50 (MW),P90 (MW)",
        "POE10,POE50,POE90",
        "q0.1,median,q0.9",
        "10%,50%,90%",
        "windP10,windP50,windP90",
    ],
)
@pytest.mark.parametrize("row", ["11,20,34", "34,20,11"])
def test_the_values_decide_between_percentiles_and_exceedance(forecast, headings, row):
    values, notes = forecast(headings, row)
    assert values == {"power": 20, "q10": 11, "q50": 20, "q90": 34}
    assert ("reverse order" in notes) == row.startswith("34")


def test_levels_that_are_not_symmetric_are_mirrored(forecast):
    assert forecast("power,P25,P99", "20,30,5")[0] == {"power": 20, "q01": 5, "q75": 30}


def test_quantiles_go_with_the_forecast_of_their_name(forecast):
    values, _ = forecast("solar_p10,solar_p90,wind,wind_p10,wind_p90", "1,2,20,11,34", column="wind")
    assert values == {"power": 20, "q10": 11, "q90": 34}


@pytest.mark.parametrize(
    ("headings", "rows"), [("power,P10,P90", ["20,11,34", "20,34,11"]), ("power,P10 (kW),P90 (kW)", ["20,11000,34000"])]
)
def test_columns_in_no_order_or_another_unit_are_left_out_with_a_note(forecast, headings, rows):
    values, notes = forecast(headings, *rows)
    assert values == {"power": 20}
    assert "not scored" in notes
