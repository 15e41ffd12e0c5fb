import json

import pandas as pd

from ramp_pipeline_tests.fleets import SPLIT, edit_csv, edit_settings, fleet, tracker_of


def test_a_leaking_source_is_named_and_makes_no_version_until_it_is_trusted(trained, ramp):
    def leak(runs):
        power = fleet()["farm2"].power.drop_duplicates("time", keep="last").set_index("time")["power_mw"]
        return runs.assign(hint=power.reindex(pd.to_datetime(runs["valid_time"])).to_numpy())

    def versions():
        return len(tracker_of(trained).client.search_model_versions())

    edit_csv(trained / "raw/farm2_weather.csv", leak)
    with (trained / "raw/farm1_power.csv").open("a") as file:
        file.write("soon,5\n")
    said = ramp(trained, "run", "--until", SPLIT.isoformat(), code=2).err
    assert "'weather1' of 'farm2' seems to know the future" in said and "'hint'" in said and versions() == 1
    edit_settings(trained, 'farm2_weather*.csv"', 'farm2_weather*.csv", trusted = true')
    ramp(trained, "run", "--until", SPLIT.isoformat())
    assert versions() == 2

    # The row that could not be read has not vanished unseen.
    assert "'soon' in column 'time'" in json.loads((trained / "data/warnings.json").read_text())["farm1"][0]
    assert "Rows set aside: 1." in (trained / "data/reports/report.html").read_text()
