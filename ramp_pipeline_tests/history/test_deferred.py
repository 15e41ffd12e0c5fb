import pickle
from dataclasses import replace

import pandas as pd

from ramp_pipeline.history.deferred import Deferred
from ramp_pipeline_tests.fleets import DAY, SPLIT, make_config, make_history


def test_weather_is_read_only_when_it_is_asked_for_and_is_sent_as_its_rows():
    history, reads = make_history(make_config()), []

    def deferred(feed):
        return replace(feed, table=Deferred(lambda: reads.append(feed.farm) or feed.runs))

    held, lazy = (
        each.spanning(SPLIT - 9 * DAY, SPLIT).until(SPLIT - DAY).only(["farm2"], with_weather=True)
        for each in (history, replace(history, weather=tuple(map(deferred, history.weather))))
    )
    assert reads == []
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(lazy)).weather[0].table, held.weather[0].runs)
    assert reads == ["farm2"]
    assert len(lazy.until(SPLIT - 2 * DAY).weather[0].runs) < len(lazy.weather[0].runs) and reads == ["farm2"]
