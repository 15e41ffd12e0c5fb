import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.config import Cleaning, Validation, parse_section
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.quality.suites import Verdict, validate_power, validate_weather

SOUND = np.linspace(-0.5, 101, 700)
ISSUE = pd.Timestamp("2020-01-01", tz="UTC")


def judge_power(february_mw, **limits):
    """Two farms for two months, all sound but for south's February."""
    months = [("north", "2020-01", SOUND), ("north", "2020-02", SOUND), ("south", "2020-02", february_mw)]
    raw = pd.concat(pd.DataFrame({"farm": farm, "month": month, "power_mw": mw}) for farm, month, mw in months)
    return validate_power(raw.assign(interval_s=3600, capacity_mw=100.0), Validation(**limits), Cleaning())


def judge_weather(leads_h, u):
    """A source under test, beside a sound one that has another variable."""
    model = pd.DataFrame({"source": "model", "valid_time": ISSUE + pd.to_timedelta(leads_h, unit="h"), "u": u})
    vendor = pd.DataFrame({"source": "vendor", "valid_time": ISSUE, "power_mw": SOUND})
    raw = pd.concat([model, vendor]).assign(farm="north", month="2020-01", issue_time=ISSUE)
    return validate_weather(raw, Validation(), Cleaning())


def test_a_few_bad_readings_pass_quietly_and_are_counted(capfd):
    assert judge_power([*SOUND, -999, np.nan, 5000]) == Verdict({}, {"2020-01": 0, "2020-02": 3})
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("february_mw", [[5000.0], [np.nan] * 24, [0.5] * 48, [0.0] * 700])
def test_a_month_just_begun_or_at_a_standstill_passes(february_mw):
    assert judge_power(february_mw).problems == {}


@pytest.mark.parametrize(
    ("february_mw", "cause"),
    [
        (np.linspace(1000, 90_000, 700), "700 of 700 power readings are out of range. They run from 1,000 to 90,000"),
        (-SOUND, "the sign"),
        (SOUND / 1000, "never exceeds 0.10% of the capacity of 100 MW"),
        ([np.nan] * 700, "700 of 700 power readings are empty"),
        ([-999.0] * 700, "700 of 700 power readings are empty"),
    ],
)
def test_a_broken_month_names_the_farm_the_cause_and_the_remedy(february_mw, cause):
    ((month, (message,)),) = judge_power(february_mw).problems.items()
    assert month == "2020-02"
    assert message.startswith("south: ")
    assert cause in message
    assert 'add "2020-02" to skip_months' in message


def test_limits_can_be_loosened():
    assert judge_power([np.nan] * 700, max_missing=1).problems == {}


def test_weather_with_a_fifth_of_its_rows_empty_passes():
    assert judge_weather(range(-1, 499), [1, 2, 3, 4, np.nan] * 100) == Verdict({}, {"2020-01": 101})


@pytest.mark.parametrize(
    ("leads_h", "u", "cause"), [(range(-300, 0), 5.0, "are valid before"), (range(300), -999.0, "have no value")]
)
def test_broken_weather_names_the_source(leads_h, u, cause):
    (message,) = judge_weather(leads_h, u).problems["2020-01"]
    assert message.startswith(f"north, model: 300 of 300 weather rows {cause}")


@pytest.mark.parametrize("validate", [validate_power, validate_weather])
def test_no_rows_break_no_month(validate):
    assert validate(pd.DataFrame(), Validation(), Cleaning()) == Verdict()


def test_a_month_to_skip_must_be_written_as_one():
    with pytest.raises(ConfigError, match="'2020-3' is not a month"):
        parse_section(Validation, {"skip_months": ["2020-3"]}, "validation")


def test_a_download_that_begins_with_past_hours_is_sound():
    issued = pd.Timestamp("2020-01-20", tz="UTC")
    valid = pd.date_range(issued - pd.Timedelta("14D"), periods=400, freq="h")
    runs = pd.DataFrame({"issue_time": issued, "valid_time": valid, "ws": 5.0})
    assert not validate_weather(runs.assign(farm="a", source="b", month="2020-01"), Validation(), Cleaning()).problems
