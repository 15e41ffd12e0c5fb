from types import SimpleNamespace

import pandas as pd
import pytest

from ramp_pipeline.chain.episode_text import details, headline

NOON = pd.Timestamp("2024-06-03 12:00", tz="UTC")


@pytest.mark.parametrize(
    ("rule", "start_h", "ending"),
    [
        ("ramp", 0, "from Mon 14:00, probability 62%"),
        ("fast", -1, "under way since Mon 13:00, probability 62%, rule 'fast'"),
    ],
)
def test_a_headline_is_in_local_time_and_names_any_rule_but_the_main_one(rule, start_h, ending):
    times = {"issue_time": NOON, "start": NOON + pd.Timedelta(hours=start_h)}
    episode = SimpleNamespace(rule=rule, direction="down", size_mw=1200.4, duration_h=2.54, probability=0.62, **times)
    assert headline(episode, "Europe/Brussels") == f"down  about 1,200 MW in 2.5 h, {ending}"


def test_details_give_the_ranges_the_rate_the_farms_and_the_cause():
    sizes = {"size_low_mw": 9.44, "size_high_mw": 30, "duration_h": 2, "rate_mw_per_h": 12}
    starts = {"start_earliest": NOON, "start_latest": NOON + pd.Timedelta("1h")}
    assert details(SimpleNamespace(**sizes, **starts, drivers="north,east", cause="storm"), "UTC") == (
        "9.4 to 30 MW; start Mon 12:00 to Mon 13:00; 12 MW in its steepest hour; led by north, east; cause: storm"
    )
