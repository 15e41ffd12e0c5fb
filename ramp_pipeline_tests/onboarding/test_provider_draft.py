"""The weather that `ramp init` drafts for a position, and what it says the first fetch will cost."""

import json
import math
import re
from collections import Counter

import pandas as pd
import pytest

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.config.weather_providers import PROVIDERS
from ramp_pipeline.onboarding.fetch_cost import describe_first_fetch
from ramp_pipeline.onboarding.provider_draft import draft_providers
from ramp_pipeline.onboarding.questions import UNANSWERED, Questions
from ramp_pipeline_tests.fetching.stand_ins import DAY, HOUR, NOW, Dynamical
from ramp_pipeline_tests.web import serving


def drafts(latitude, longitude, **flags):
    return draft_providers({"latitude": latitude, "longitude": longitude}, Questions(flags), is_only_weather=True)


@pytest.mark.parametrize(
    ("latitude", "longitude", "regional"),
    [
        (55.5, 7.8, ["icon-eu"]),
        (53.3, 351.0, ["icon-eu"]),  # Ireland, in degrees east
        (70.9, 29.0, []),  # north of ICON-EU's grid
        (32.4, -100.4, ["hrrr"]),
        (21.6, -158.0, []),  # Hawaii
        (-33.0, 138.5, []),
        (UNANSWERED, UNANSWERED, []),
    ],
)
def test_a_position_gets_two_global_models_and_its_regional_one(latitude, longitude, regional):
    assert [each.keys for each in drafts(latitude, longitude)] == [{"provider": n} for n in ["gfs", "aifs", *regional]]


def test_options_that_suit_only_one_model_draft_gfs_alone():
    assert [each.keys for each in drafts(55.5, 7.8, delay="5h")] == [{"provider": "gfs", "delay": "5h"}]
    assert [each.keys for each in drafts(55.5, 7.8, weather_key={"name": "a"})] == [{"provider": "gfs", "name": "a"}]


def test_a_chosen_provider_is_drafted_alone_with_a_warning_if_it_lies_elsewhere():
    (draft,) = drafts(55.5, 7.8, provider=["hrrr"])
    assert draft.keys == {"provider": "hrrr"} and "may refuse this position" in draft.findings[-1]


def test_the_help_names_every_provider(tmp_path, ramp):
    assert set(PROVIDERS) <= set(re.findall(r"[\w-]+", re.sub(r"-\s+", "-", ramp(tmp_path, "init", "--help").out)))


def test_a_years_cost_is_counted_for_each_service():
    sources = [WeatherSource(provider=name, latitude=50, longitude=4) for name in ("gfs", "open-meteo", "icon-eu")]
    said = describe_first_fetch([(source, NOW - 365 * DAY) for source in sources], 48 * HOUR, NOW)
    # 26 requests of 5 s, and one of 1 s for each run since 2024-11-12: 201 days of four, and the first of today.
    assert "831 request(s) for weather (gfs 26, open-meteo 805, icon-eu 0)" in said and "16 minute(s)" in said


@pytest.mark.slow
def test_the_first_fetch_makes_the_requests_that_init_said_it_would(tmp_path, ramp):
    for name, days in (("a", 16), ("b", 9), ("c", 4)):
        times = pd.date_range(pd.Timestamp.now("UTC").floor("h") - days * DAY, periods=48, freq="h")
        pd.DataFrame({"time": times, "power_mw": times.hour}).to_csv(tmp_path / f"{name}.csv", index=False)
    # The first two farms share their cell of the global models, and the third is in another region.
    places = [("--latitude", north, "--longitude", east) for north, east in ((55.5, 7.8), (55.6, 7.8), (32.4, -100))]
    options = [word for place in places for word in place] + [f"--power={name}.csv" for name in "abc"]
    with serving(Dynamical()) as server:
        options += ["--stamp", "end", "--capacity-mw", 30, "--weather-key", f"url={server.url}"]
        said = ramp(tmp_path, "init", *options).out
        assert not server.requests
        ramp(tmp_path, "fetch")
    asked = Counter(json.loads(each.body)["queries"][0]["dataProductId"].split("-")[1] for each in server.requests)
    shares = f"gfs {asked['gfs']}, aifs {asked['aifs']}, icon-eu {asked['icon']}, hrrr {asked['hrrr']}"
    assert len(asked) == 4 and f"{asked.total()} request(s) for weather ({shares})" in said
    assert f"about {math.ceil(asked.total() * 5 / 60)} minute(s), if a request takes 5 s" in said
