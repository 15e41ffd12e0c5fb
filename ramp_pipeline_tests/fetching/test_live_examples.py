"""The examples' own settings, against replies of the shape that each service gives."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

from ramp_pipeline.config import Config, parse_section
from ramp_pipeline.pipeline.ingestion.downloads import Downloads
from ramp_pipeline_tests.fetching.stand_ins import DAY, HOUR, NOW, Dynamical, downloaded, downloads, holds
from ramp_pipeline_tests.fetching.test_readings import example
from ramp_pipeline_tests.manual import ROOT
from ramp_pipeline_tests.web import serving

KEY = "q7Zr0c2LwXk91mBv5TnA3sYd8HfGj6Ue4PoRiC1x"
EXAMPLES = sorted(path.stem for path in (ROOT / "examples/live").glob("*.toml"))


def test_no_example_lacks_a_test_of_its_feed():
    here, in_test_readings = {"eia", "entsoe"}, {"elia", "energinet", "elexon", "fingrid"}
    assert set(EXAMPLES) == here | in_test_readings | {"elexon_remit"}  # which test_outage_fetch.py has


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_examples_weather_is_fetched_at_every_point(tmp_path, name):
    settings = tomllib.loads((ROOT / f"examples/live/{name}.toml").read_text())
    (farm,) = settings["farms"]
    (tmp_path / "power.csv").write_text("time,power\n2025-06-01T00:00Z,1\n2025-06-01T00:30Z,2\n")
    with serving(service := Dynamical()) as server:
        farm.update(power={"files": "power.csv"}, outages=[])
        farm["weather"][0]["url"] = server.url
        (outcome,) = Downloads.until(tmp_path, parse_section(Config, settings), NOW).weather()
    assert not outcome.is_failure and len(service.served) == 2 * len(farm["weather"][0].get("points", "1"))


def eia(request, last=NOW - 20 * HOUR):
    """Hours by their end, as text, many hours late. The request comes back with its key."""
    asked = request.query
    offset, length = int(asked["offset"]), int(asked["length"])
    start, end = (pd.Timestamp(asked[name] + ":00", tz="UTC") for name in ("start", "end"))
    hours = pd.date_range(start, min(end, last), freq="h")
    labels = {"respondent": "ERCO", "respondent-name": "Texas, Inc.", "fueltype": "WND", "type-name": "Wind"}
    rows = [
        {"period": f"{hour:%Y-%m-%dT%H}", **labels, "value": str(100 + hour.hour), "value-units": "megawatthours"}
        for hour in hours[offset : offset + length]
    ]
    response = {"total": str(len(hours)), "dateFormat": 'YYYY-MM-DD"T"HH24', "frequency": "hourly", "data": rows}
    if len(rows) < len(hours):
        response["warnings"] = [{"warning": "incomplete return", "description": "Use offset for the rest."}]
    echo = {name: asked[name] for name in ("api_key", "frequency", "start", "end")} | {
        "data": ["value"],
        "facets": {"respondent": ["ERCO"], "fueltype": ["WND"]},
        "sort": [{"column": "period", "direction": "asc"}],
        "offset": offset,
        "length": length,
    }
    return 200, {"response": response, "request": {"command": request.path, "params": echo}, "apiVersion": "2.1.9"}


@pytest.mark.parametrize("hours", [80, 81, 89])  # with the hour before them, a last page of one row, two, or ten
def test_the_eia_example_reads_every_hour_and_the_key_reaches_no_file(tmp_path, monkeypatch, caplog, hours):
    monkeypatch.setenv("EIA_KEY", KEY)
    caplog.set_level("DEBUG", "ramp_pipeline")
    written, write_bytes = [], Path.write_bytes
    monkeypatch.setattr(Path, "write_bytes", lambda path, body: written.append(body) or write_bytes(path, body))
    last = (NOW - 20 * HOUR).floor("h")
    with serving(eia) as server:
        (power,) = example("eia", server.url)
        own = downloads(tmp_path, power=power | {"since": last - (hours - 1) * HOUR})
        outcomes = own.check() + own.power()
    assert not any(outcome.is_failure for outcome in outcomes), outcomes
    rows = downloaded(tmp_path).sort_values("end")
    assert rows["end"].tolist() == pd.date_range(end=last, periods=hours, freq="h").tolist()
    assert rows["power"].tolist() == (100 + rows["end"].dt.hour).tolist()
    assert own.config.farms[0].power_sources[0].delay == DAY
    assert written and KEY not in f"{written} {outcomes} {caplog.text}" and not holds(tmp_path, KEY)


def test_an_eia_reply_with_no_rows_is_not_read_from_the_echoed_request(tmp_path, monkeypatch):
    monkeypatch.setenv("EIA_KEY", KEY)
    with serving(lambda request: eia(request, last=NOW - 99 * DAY)) as server:
        (outcome,) = downloads(tmp_path, power=example("eia", server.url)).power()
    assert "no readings" in outcome.text and downloaded(tmp_path).empty


def entsoe(request, has_offshore):
    """300 MW onshore and 50 offshore, each as one point that holds to the period's end."""
    start, end = (pd.Timestamp(request.query[name], tz="UTC") for name in ("periodStart", "periodEnd"))
    kind = request.query["psrType"]

    def acknowledgement(text):
        reason = f"<Reason><code>999</code><text>{text}</text></Reason>"
        return f"<Acknowledgement_MarketDocument>{reason}</Acknowledgement_MarketDocument>"

    def series(side, mw):
        period = (
            f"<timeInterval><start>{start:%Y-%m-%dT%H:%MZ}</start><end>{end.floor('h'):%Y-%m-%dT%H:%MZ}</end>"
            f"</timeInterval><resolution>PT60M</resolution><Point><position>1</position><quantity>{mw}</quantity></Point>"
        )
        return (
            f"<TimeSeries><{side}BiddingZone_Domain.mRID>{request.query['in_Domain']}</{side}BiddingZone_Domain.mRID>"
            f"<curveType>A03</curveType><MktPSRType><psrType>{kind}</psrType></MktPSRType>"
            f"<Period>{period}</Period></TimeSeries>"
        )

    if end - start > 28 * DAY:
        return 400, acknowledgement("The interval is larger than maximum allowed period 'P1M'")
    if kind == "B18" and not has_offshore(start):
        return 200, acknowledgement("No matching data found for this request")
    both = series("in", 50 if kind == "B18" else 300) + series("out", 2)
    return 200, f"<GL_MarketDocument><type>A75</type>{both}</GL_MarketDocument>"


def fetch_entsoe(folder, has_offshore, **keys):
    with pytest.MonkeyPatch.context() as patch, serving(lambda request: entsoe(request, has_offshore)) as server:
        patch.setenv("ENTSOE_TOKEN", KEY)
        patch.setattr("ramp_pipeline.fetching.entsoe._GAP_S", 0)
        power = example("entsoe", "")[0] | {"url": server.url, "since": NOW - 40 * DAY} | keys
        return downloads(folder, power=power).power()[0]


@pytest.mark.parametrize(("has_offshore", "total_mw"), [(True, 350), (False, 300)])
def test_the_entsoe_example_asks_for_under_a_month_and_needs_no_offshore(tmp_path, has_offshore, total_mw):
    assert not fetch_entsoe(tmp_path, lambda _: has_offshore).is_failure
    assert downloaded(tmp_path)["power"].tolist() == [total_mw] * 40 * 24


def test_a_reply_without_the_offshore_that_others_have_is_a_gap(tmp_path):
    fetch_entsoe(tmp_path, lambda start: start > NOW - 30 * DAY)
    assert set(downloaded(tmp_path)["power"]) == {350}


def test_offshore_that_appears_after_onshore_was_stored_alone_is_warned_of(tmp_path, caplog):
    fetch_entsoe(tmp_path, lambda start: start < NOW - 30 * DAY)
    assert "onshore only" in caplog.text


def test_offshore_that_is_asked_for_must_be_there(tmp_path):
    assert "B18" in fetch_entsoe(tmp_path, lambda _: False, where={"psrType": ["B18", "B19"]}).text
