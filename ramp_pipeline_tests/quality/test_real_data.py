import pandas as pd
import pytest

from benchmarks.cases import DATA, load_case
from benchmarks.cleaning import survival, training_period
from ramp_pipeline.config import Cleaning, Validation
from ramp_pipeline.quality.suites import validate_power, validate_weather

pytestmark = pytest.mark.skipif(
    not (DATA / "gefcom2012").is_dir(), reason="GEFCom2012's files are absent; set RAMP_DATA to their parent folder"
)


def test_real_ramps_survive_and_most_planted_spikes_do_not():
    share = survival(training_period(load_case("gefcom")), Cleaning())["share"]
    assert share.xs("ramps in features", level="what").min() > 0.98
    assert share.xs("ramps in targets", level="what").min() > 0.98
    assert share["gefcom farms", "spikes over 0.5, features"] > 0.75
    assert share["gefcom farms", "spikes over 0.5, targets"] > 0.75


def published(name):
    table = pd.read_csv(DATA / "gefcom2012" / name)
    time = pd.to_datetime(table.pop("date").astype(str), format="%Y%m%d%H", utc=True)
    return table.assign(farm="wf1", month=time.dt.tz_localize(None).dt.to_period("M").astype(str)), time


def test_the_published_files_pass_with_their_gaps():
    power, _ = published("train.csv")
    power = power.assign(power_mw=power["wp1"], capacity_mw=1.0, interval_s=3600)
    assert validate_power(power, Validation(), Cleaning()).problems == {}

    runs, issued = published("windforecasts_wf1.csv")
    valid = issued + pd.to_timedelta(runs.pop("hors"), unit="h")
    verdict = validate_weather(runs.assign(source="nwp", issue_time=issued, valid_time=valid), Validation(), Cleaning())
    assert verdict.problems == {}
    assert sum(verdict.set_aside.values()) == runs["ws"].isna().sum() > 10_000
