"""A farm whose data cannot be fitted borrows. A bug in a fit stops the training."""

from dataclasses import replace

import numpy as np
import pytest

from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.errors import CannotFit
from ramp_pipeline.history.assembly import with_sums
from ramp_pipeline.methods.catalogue import with_method
from ramp_pipeline.methods.scenarios.method import Scenarios
from ramp_pipeline_tests.fleets import HOUR, SPLIT, make_config, make_history

pytestmark = pytest.mark.slow
CONFIG = make_config("scenarios", '[training]\nmin_history = "1h"\n', min_coverage=0.1)
CONFIG = with_method(CONFIG, "scenarios", issue_times=500, classifiers=False)


@pytest.fixture(scope="module")
def history():
    return make_history(CONFIG).until(SPLIT)


def with_first_readings(history, count):
    """`farm2` keeps only these."""
    is_kept = np.arange(len(history.times)) < count
    cut = {name: getattr(history, name) for name in ("measured", "power")}
    cut = {name: table.assign(farm2=table["farm2"].where(is_kept)) for name, table in cut.items()}
    return with_sums(CONFIG, replace(history, **cut))


def fail_for(monkeypatch, farms, fault):
    sound = Scenarios.fit_step

    def fit_step(method, history, target, hourly):
        return fault() if target in farms else sound(method, history, target, hourly)

    monkeypatch.setattr(Scenarios, "fit_step", fit_step)


def singular():
    return np.linalg.inv(np.zeros((2, 2)))


def test_a_farm_with_no_reading_to_forecast_borrows(history, caplog):
    history = with_first_readings(history, 1)
    table = fit_chain(CONFIG, history).forecast(history, history.times[-30:-29], ["farm2"])
    assert table[["power", "q05", "up_probability"]].notna().all(axis=None)
    assert table["status"].str.contains("borrowed_model").all()
    assert "'farm2' failed, so it borrows from the others. No reading follows" in caplog.text


def test_a_farm_whose_readings_are_too_old_to_count_borrows(history, monkeypatch):
    # 60 days are 240 of these half-lives, as five years are of the shortest that the settings allow.
    usual = Scenarios._fit_options.fget
    monkeypatch.setattr(Scenarios, "_fit_options", property(lambda method: replace(usual(method), half_life=6 * HOUR)))
    assert fit_chain(CONFIG, with_first_readings(history, 200)).borrowers == ("farm2",)


def test_a_farm_whose_equations_are_singular_borrows(history, monkeypatch):
    fail_for(monkeypatch, ["farm2"], singular)
    assert fit_chain(CONFIG, history).borrowers == ("farm2",)


def test_training_stops_where_no_farm_is_left_to_lend(history, monkeypatch):
    fail_for(monkeypatch, ["farm1", "farm2"], singular)
    with pytest.raises(CannotFit, match=r"The data of 'farm2' cannot be fitted\. Singular"):
        fit_chain(CONFIG, history)


@pytest.mark.parametrize(
    ("bug", "error"), [(lambda: {}["a"], KeyError), (lambda: max([]), ValueError), (lambda: 1 / 0, ZeroDivisionError)]
)
def test_a_bug_in_one_farms_fit_is_not_taken_for_odd_data(history, monkeypatch, bug, error):
    fail_for(monkeypatch, ["farm1"], bug)
    with pytest.raises(error):
        fit_chain(CONFIG, history)
