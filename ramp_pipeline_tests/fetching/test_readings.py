"""Power from web services, through the examples' own settings, and from PostgreSQL."""

import re
import tomllib

import pandas as pd
import pytest
import sqlalchemy

from benchmarks.cases import DATA
from ramp_pipeline.config import Config, PowerSource, parse_section
from ramp_pipeline.errors import ConfigError
from ramp_pipeline_tests.fetching.stand_ins import DAY, HOUR, NOW, downloaded, downloads, holds
from ramp_pipeline_tests.manual import ROOT
from ramp_pipeline_tests.servers import PASSWORD, postgres
from ramp_pipeline_tests.web import serving

pytestmark = pytest.mark.slow
KEY, ISO = "sesame", "%Y-%m-%dT%H:%M:%SZ"
PARTS = [
    ("Offshore", "Federal", "Elia"),
    *(("Onshore", region, grid) for region in ("Flanders", "Wallonia") for grid in ("Elia", "Dso")),
]


def intervals(first, last, length, zone="UTC"):
    """Each start, with the power: ten times the hour in which the interval lies, plus ten."""
    first, last = (pd.Timestamp(each.rstrip("Z"), tz=zone).tz_convert("UTC") for each in (first, last))
    return [
        (start, 10 * start.hour + 10)
        for start in pd.date_range(first, min(last, NOW - pd.Timedelta(length)), freq=length)
    ]


def elia(request):
    column = "measured" if "ods031" in request.path else "realtime"
    rows = [
        {"datetime": start.isoformat(), column: mw / 5, "monitoredcapacity": 1000}
        | dict(zip(("offshoreonshore", "region", "gridconnectiontype"), part, strict=True))
        for part in PARTS
        for start, mw in intervals(*re.findall("'(.*?)'", request.query["where"]), "15min")
    ]
    return 200, rows


def energinet(request):
    assert request.query["filter"] == '{"PriceArea":["DK1"]}'
    found = intervals(request.query["start"], request.query["end"], "5min", "Europe/Copenhagen")[::-1]
    rows = [
        {"Minutes5UTC": f"{start:{ISO[:-1]}}", "PriceArea": "DK1", "OnshoreWindPower": mw - 1, "OffshoreWindPower": 1}
        for start, mw in found
    ]
    return 200, {"total": len(rows), "records": rows}


def elexon(request):
    found = intervals(request.query["publishDateTimeFrom"], request.query["publishDateTimeTo"], "30min")[::-1]
    return 200, [
        {
            "publishTime": f"{start + HOUR / 2:{ISO}}",
            "startTime": f"{start:{ISO}}",
            "fuelType": "WIND",
            "generation": mw,
        }
        for start, mw in found
    ]


def fingrid(request):
    if request.headers.get("x-api-key") != KEY:
        return 401, {"message": "bad key"}
    page, size = int(request.query["page"]), int(request.query["pageSize"])
    found = intervals(request.query["startTime"], request.query["endTime"], "15min")[(page - 1) * size : page * size]
    rows = [
        {"datasetId": 75, "startTime": f"{start:{ISO}}", "endTime": f"{start + HOUR / 4:{ISO}}", "value": mw}
        for start, mw in found
    ]
    return 200, {"data": rows, "pagination": {"nextPage": page + 1 if len(rows) == size else None}}


def example(name, url):
    """Its sources of power, with the stand-in for the host, small pages and no pause."""
    text = (ROOT / f"examples/live/{name}.toml").read_text()
    parse_section(Config, tomllib.loads(text))
    power = tomllib.loads(
        re.sub(r"(?<==)(20000|5000)|(?<=page_size = )\d+", "40", re.sub(r"https://[^/]+", url, text))
    )["farms"][0]["power"]
    return [
        each | {"since": NOW.floor("D") - 4 * DAY, "pause": "0s"}
        for each in (power if isinstance(power, list) else [power])
    ]


@pytest.mark.parametrize("service", [elia, energinet, elexon, fingrid])
def test_each_example_reads_its_operators_feed(tmp_path, monkeypatch, service):
    monkeypatch.setenv(f"{service.__name__.upper()}_KEY", KEY)
    with serving(service) as server:
        outcomes = downloads(tmp_path, power=example(service.__name__, server.url)).power()
    assert not any(outcome.is_failure for outcome in outcomes), outcomes
    rows = downloaded(tmp_path).drop_duplicates("end").sort_values("end")
    assert rows["power"].tolist() == pytest.approx((10 * rows["start"].dt.hour + 10).tolist())
    assert (rows["end"] - rows["start"]).sum() > 4.49 * DAY and rows["end"].max() >= NOW.floor("h")
    assert not holds(tmp_path, KEY)


def table(request, more=0):
    rows = intervals(request.query["from"], request.query["to"], "1h")
    return 200, "time,power\n" + "".join(f"{start:{ISO}},{mw + more}\n" for start, mw in rows)


def feed(server, **keys):
    return {"url": server.url + "?from={start}&to={end}", "since": NOW - 20 * DAY, "span": "7d", **keys}


def test_only_recent_days_are_fetched_again_and_a_revision_is_added(tmp_path):
    with serving(lambda request: table(request, more)) as server:
        for more, expected in ((0, "479 readings"), (0, "0 readings"), (1, "71 readings")):  # noqa: B007
            assert downloads(tmp_path, power=feed(server)).power()[0].text.startswith(expected)
    assert len(server.requests) == 3 + 1 + 1 and len(downloaded(tmp_path)) == 479 + 71


@pytest.mark.parametrize(
    "page",
    [
        "<!DOCTYPE html><p>Sign in",
        "Internal error",
        '{"error": "quota"}',
        '[{"time": "2025-05-31T00:00Z", "power": 1}, Error',
    ],
)
def test_an_error_with_status_200_is_no_data_and_no_empty_period(tmp_path, page):
    replies = [(200, page)]
    with serving(lambda request: replies.pop() if replies else table(request)) as server:
        assert downloads(tmp_path, power=feed(server)).power()[0].is_failure and downloaded(tmp_path).empty
        assert downloads(tmp_path, power=feed(server)).power()[0].text.startswith("479")


@pytest.mark.skipif(not DATA.exists(), reason="needs the recorded replies")
def test_entsoes_recorded_replies(tmp_path, monkeypatch):
    def entsoe(request):
        assert (request.query["securityToken"], request.query["in_Domain"]) == (KEY, "10YNL----------L")
        name = "a75_nl" if request.query["periodStart"] < "20240902" < request.query["periodEnd"] else "no_data"
        return 200, (DATA / f"recorded/entsoe_{name}.xml").read_bytes()

    monkeypatch.setenv("ENTSOE_TOKEN", KEY)
    with serving(entsoe) as server:
        power = example("entsoe", "")[0] | {"url": server.url, "since": "2024-08-30", "span": "5d"}
        (outcome,) = downloads(tmp_path, pd.Timestamp("2024-09-09", tz="UTC"), power=power).power()
    rows = downloaded(tmp_path)
    assert outcome.text.startswith("96 readings") and rows["start"].min() == pd.Timestamp("2024-09-01 22:00", tz="UTC")
    assert rows["power"].between(1, 9000).all() and not holds(tmp_path, KEY)


def test_a_historian_on_postgresql(tmp_path, monkeypatch):
    monkeypatch.setenv("SCADA", PASSWORD)
    with postgres("scada") as url:
        own = sqlalchemy.make_url(f"{url}/scada").set(drivername="postgresql+psycopg2", password=PASSWORD)
        with sqlalchemy.create_engine(own, poolclass=sqlalchemy.NullPool).begin() as database:
            database.exec_driver_sql(
                "create table meter as select at, 1.5::numeric as mw from "
                "generate_series('2025-03-25Z'::timestamptz, '2025-06-01Z', '10 min') at"
            )

        def fetch(query, **more):
            power = {"sql": f"{url}/scada", "query": f"{query} where at > :start and at <= :end", "key_env": "SCADA"}
            power |= {"since": "2025-03-25", "timezone": "Europe/Brussels", "column": "mw"}
            return downloads(tmp_path, power=power, **more).power()[0].text

        assert fetch("select at, mw from meter").startswith("9,793 readings")
        assert 'column "kw" does not exist' in fetch("select at, kw from meter")
        assert "read-only" in fetch("delete from meter")
        assert re.search(
            "timeout|did not answer", fetch("select at, mw, pg_sleep(9) from meter", fetching={"timeout": "1s"})
        )
        monkeypatch.setenv("SCADA", "barley")
        assert "authentication failed" in fetch("select at, mw from meter")
    assert set(downloaded(tmp_path)["power"]) == {1.5} and not holds(tmp_path, PASSWORD)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"url": "https://example.org/?from={start}&to={end}&api_key=sesame"}, "key_env"),
        ({"sql": "postgresql://me:sesame@example.org/a", "query": ":start :end"}, "key_env"),
        ({"url": "https://example.org/"}, "{start} and {end}"),
        ({"url": "https://example.org/{start}{end}{page}"}, "page_size"),
        ({"url": "file:///{start}{end}"}, "not a web address"),
        ({"files": "a.csv", "since": "2024-01-01"}, "no effect"),
        ({}, "one of url, sql and provider"),
    ],
)
def test_a_mistaken_source_is_explained_without_its_secret(keys, words):
    with pytest.raises(ConfigError, match=re.escape(words)) as caught:
        parse_section(PowerSource, keys)
    assert KEY not in str(caught.value)
