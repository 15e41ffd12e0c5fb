import mir_eval
import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.verification.events import event_terms, find_events, hours_of_warning, match
from ramp_pipeline.verification.tallies import event_scores

STARTS = st.lists(st.integers(0, 60), unique=True, max_size=12).map(lambda starts: np.array(sorted(starts), int))


def events(measured, alerted, lead=4):
    """From a picture of the steps, in which # is a ramp or an alert and ? is a gap."""
    label = np.array([{"#": 1, ".": 0, "?": np.nan}[step] for step in measured])
    positions = np.flatnonzero([step == "#" for step in alerted])
    alerts = pd.DataFrame({"lead": lead, "position": positions, "size": 40.0})
    found = find_events(label, 30 + np.arange(len(label)), alerts, np.ones((len(label), lead), bool), 2, 1)
    return found[found["lead"] == lead]


def outcomes(*picture, **options):
    return events(*picture, **options).set_index("position")["outcome"].to_dict()


@settings(max_examples=100, deadline=None, derandomize=True)
@given(STARTS, STARTS, st.integers(0, 6))
def test_as_many_starts_are_paired_as_mir_eval_pairs(observed, forecast, tolerance):
    ramp, episode = match(observed, forecast, tolerance, lead=99)
    assert len(set(ramp)) == len(set(episode)) == len(mir_eval.util.match_events(observed, forecast, tolerance))
    assert (abs(observed[ramp] - forecast[episode]) <= tolerance).all()


def test_hits_misses_and_false_alarms_with_their_errors():
    found = events(
        ".....##.#.......###...........",
        "......###................##...",
    )
    assert found[["position", "outcome"]].to_numpy().tolist() == [[5, "hit"], [16, "miss"], [25, "false alarm"]]
    named = found.rename(columns={"late_by": "late_h", "size": "size_mw", "forecast_size": "forecast_size_mw"})
    sums = event_terms(named).sum(numeric_only=True).to_dict() | {"hours": np.float64(2 * 730.5 / 4)}
    assert event_scores(sums) == {"caught_share": 0.5, "false_per_month": 4, "timing_error_h": 1, "size_error_mw": 2}


def test_alerting_always_catches_nothing():
    assert outcomes("........##......##..", "....################") == {8: "miss", 16: "miss"}


def test_an_alert_issued_once_the_ramp_holds_catches_nothing():
    picture = (".....####...", "......###...")
    assert outcomes(*picture, lead=1) == {5: "miss"} and outcomes(*picture, lead=2) == {5: "hit"}


def test_nothing_is_counted_across_a_gap():
    assert outcomes(".....??###......??...", "...............##....") == {}


def test_a_warning_has_to_stand():
    def ramp(time, caught):
        hit = np.array([step == "#" for step in caught])
        rows = {"outcome": np.where(hit, "hit", "miss"), "late_h": np.where(hit, 1, np.nan)}
        return pd.DataFrame({"forecaster": "a", "direction": "up", "time": time, "lead_h": range(1, 11), **rows})

    ramps = pd.concat([ramp(0, "####.#...#"), ramp(1, "........#."), ramp(2, "##########")], ignore_index=True)
    assert hours_of_warning(ramps).loc["a"].to_dict() == {"ramps": 3, "warned": 2, "warning_h": (5 + 9) / 2}
