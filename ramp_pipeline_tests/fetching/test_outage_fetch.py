"""Outage messages from a web service and from SQLite, and Elexon's through the example's own settings."""

import json
import re
import sqlite3
import time
import tomllib
from contextlib import closing

import pandas as pd
import pytest

from ramp_pipeline.availability.messages import no_messages, standing
from ramp_pipeline.config import Config, parse_section
from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.fetching.stored_outages import outage_files, outage_folder, read_fetched_outages
from ramp_pipeline.pipeline.ingestion.downloads import Downloads
from ramp_pipeline.pipeline.ingestion.staging import take_in
from ramp_pipeline.readers.outage_joining import join_messages
from ramp_pipeline.readers.outage_rows import read_outages
from ramp_pipeline_tests.fetching.stand_ins import DAY, HOUR, NOW, holds
from ramp_pipeline_tests.manual import ROOT
from ramp_pipeline_tests.web import serving

KEY, PERIOD = "sesame", "?from={start}&to={end}"
BY_START = "select * from stops where start >= :start and start < :end"


def project(folder, source, clock=NOW, capacity_mw=100, **fetching):
    if not (power := folder / "power.csv").exists():
        power.write_text(f"time,power\n{NOW - 30 * DAY},1\n{NOW - 30 * DAY + HOUR},2\n")
    farm = {"name": "north", "capacity_mw": capacity_mw, "power": {"files": "power.csv"}, "outages": [source]}
    config = parse_section(Config, {"name": "a", "step": "1h", "farms": [farm], "fetching": fetching})
    return Downloads.until(folder, config, clock)


def messages(downloads):
    intake = take_in(downloads.root, downloads.config)
    assert not intake.faults
    return intake.outages().get("north", no_messages())


def said(outcomes):
    assert not any(outcome.is_failure for outcome in outcomes), outcomes
    return " ".join(map(str, outcomes))


def at(days):
    return f"{NOW + days * DAY:%Y-%m-%dT%H:%M:%SZ}"


def published_in_period(rows, column="published", ends=("from", "to")):
    return lambda request: (
        200,
        [row for row in rows if request.query[ends[0]] <= row[column] <= request.query[ends[1]]],
    )


@pytest.fixture
def database(tmp_path):
    def execute(statement, *days):
        with closing(sqlite3.connect(tmp_path / "scada.db")) as connection, connection:
            connection.execute(statement, [f"{NOW + each * DAY:%Y-%m-%d %H:%M:%S}" for each in days])

    execute("create table stops (start, end, part, unavailable_mw)")
    execute.address = f"sqlite:///{tmp_path / 'scada.db'}"
    return execute


def test_elexons_revisions_and_dismissals_count_from_when_they_are_published(tmp_path):
    def remit(event, revision, day, available_mw, status="Active", unit="T_HOWAO-1", **more):
        return {
            "dataset": "REMIT",
            "mrid": event,
            "revisionNumber": revision,
            "publishTime": at(day),
            "createdTime": at(day),
            "unavailabilityType": "Planned",
            "assetId": unit,
            "normalCapacity": 400,
            "availableCapacity": available_mw,
            "unavailableCapacity": 7,
            "eventStatus": status,
            "eventStartTime": at(1),
            "eventEndTime": at(3),
        } | more

    profile = [{"startTime": at(day), "endTime": at(day + 1), "capacity": 50 + 50 * day} for day in (1, 2)]
    rows = [
        remit("cable", 1, -200, 0),
        remit("cable", 2, -9, 100, outageProfile=profile),
        remit("service", 1, -9, 350, unit="T_HOWAO-2", outageProfile=[]),
        remit("service", 2, -2, 350, "Dismissed", "T_HOWAO-2"),
        remit("gas", 1, -9, 1500, unit="T_DIDCB5"),
        remit("gas", 2, -20, None, unit="T_DIDCB5", eventEndTime=None),
    ]
    text = (ROOT / "examples/live/elexon_remit.toml").read_text()
    assert parse_section(Config, tomllib.loads(text)).fetches
    with serving(published_in_period(rows, "publishTime", ("publishDateTimeFrom", "publishDateTimeTo"))) as server:
        source = tomllib.loads(re.sub(r"https://[^/]+", server.url, text))["farms"][0]["outages"][0]
        downloads = project(tmp_path, source, capacity_mw=1200)
        assert "4 rows were new" in said(downloads.all())
        server.requests.clear()
        assert "0 rows were new" in said(downloads.all()) and len(server.requests) == 1
    table = messages(downloads)
    lost = [standing(table, NOW + day * DAY).set_index("part")["unavailable_mw"].to_dict() for day in (-10, -5, 0)]
    assert lost == [{"T_HOWAO-1": 400}, {"T_HOWAO-1": 300, "T_HOWAO-2": 50}, {"T_HOWAO-1": 300}]


def test_a_fetched_list_reads_as_its_file_does(tmp_path):
    text = f"""start,end,published,event,status,part,unavailable_mw,available_mw,limit_mw
{at(1)},{at(2)},{at(-1)},007,,T1,,1,
{at(1)},,{at(-1)},b,,,,60,40
,,{at(-0.5)},b,Cancelled,,,,
{at(-3)},{at(-2)},{at(-1)},,,,,,
"""
    (file := tmp_path / "list.csv").write_text(text)
    with serving(lambda _: (200, text)) as server:
        downloads = project(tmp_path, {"url": server.url, "part_mw": 4})
        assert "4 rows" in said(downloads.check()) and not (tmp_path / "data/fetched").exists()
        assert "4 rows" in said(downloads.all()) and "0 rows" in said(downloads.live())
    source = downloads.config.farms[0].outages[0]
    fetched = [read_fetched_outages(path, source, 100) for path in outage_files(tmp_path / "data", source)]
    pd.testing.assert_frame_equal(join_messages(fetched), join_messages([read_outages(file, source, 100)]))


@pytest.mark.parametrize("query", [BY_START, "select * from stops"])
def test_an_old_stop_gains_its_end_in_a_live_fetch(tmp_path, database, query):
    source = {"sql": database.address, "query": query}
    assert "0 rows" in said(project(tmp_path, source).all())
    database("insert into stops values (?, null, 'T1', 4)", -2)
    said(project(tmp_path, source).live())
    assert len(standing(messages(project(tmp_path, source)), NOW)) == 1
    said(project(tmp_path, source, NOW + 20 * DAY).all())
    for end in (39, 38, 39):
        database("update stops set end = ?", end)
        assert "1 rows" in said((later := project(tmp_path, source, NOW + 40 * DAY)).live())
        assert messages(later)["end"].tolist() == [NOW + end * DAY]


def test_a_plan_with_a_notice_is_asked_for_ahead(tmp_path, database):
    database("insert into stops values (?, ?, 'T1', 4)", 1, 2)
    downloads = project(tmp_path, {"sql": database.address, "query": BY_START, "notice": "2d"})
    said(downloads.live())
    assert standing(messages(downloads), NOW)["start"].tolist() == [NOW + DAY]


@pytest.mark.parametrize("event", ["cable", ""])
def test_a_published_row_that_is_edited_in_place_is_a_revision_from_its_fetch(tmp_path, event):
    rows = [
        {"event": event, "published": at(-25), "start": at(-24), "end": None, "part": part, "unavailable_mw": 4}
        for part in ("T1", "T2")
    ]
    with serving(published_in_period(rows)) as server:
        said(project(tmp_path, source := {"url": server.url + PERIOD}).all())
        rows[0]["end"] = at(0.5)
        assert "1 rows" in said((later := project(tmp_path, source, NOW + DAY)).live())
        assert "0 rows" in said(later.live())
    assert standing(messages(later), NOW + 0.9 * DAY)["part"].tolist() == ["T1", "T2"]
    assert standing(messages(later), NOW + DAY)["part"].tolist() == ["T2"]


def test_it_asks_back_to_a_lookback_before_the_first_reading_and_only_once(tmp_path):
    with serving(published_in_period([])) as server:
        downloads = project(tmp_path, {"url": server.url + PERIOD, "lookback": "60d"})
        said(downloads.all())
        first = pd.Timestamp(min(request.query["from"] for request in server.requests))
        assert first == (NOW - 90 * DAY).floor("D") - HOUR
        server.requests.clear()
        said(downloads.all())
        assert len(server.requests) == 1 and messages(downloads).empty
        downloads.of_months([f"{NOW - 30 * DAY:%Y-%m}"]).outages()
        assert pd.Timestamp(server.requests[-1].query["from"]) == first


def test_a_bad_row_is_named_without_the_key_and_its_correction_arrives(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("OUTAGE_KEY", KEY)
    rows = [{"published": at(-20), "start": start, "end": None, "echo": KEY} for start in (at(1), f"no {KEY}")]
    with serving(published_in_period(rows)) as server:
        source = {"url": server.url + PERIOD, "key_env": "OUTAGE_KEY", "key_parameter": "key", "lookback": "1d"}
        downloads = project(tmp_path, source)
        assert "record 2: 'no ***' in column 'start'" in said(downloads.all())
        assert server.requests[0].query["key"] == KEY and len(messages(downloads)) == 1
        assert "record 2" in caplog.text and KEY not in caplog.text and not holds(tmp_path, KEY)
        folder = outage_folder(tmp_path / "data", downloads.config.farms[0].outages[0])
        assert "record 2" in folder.notes()["set_aside"]
        rows[1]["start"] = at(2)
        said(downloads.all())
    assert len(messages(downloads)) == 2 and "set_aside" not in folder.notes()


@pytest.mark.parametrize(
    ("reply", "is_failure"),
    [
        ((200, "[]"), False),
        ((200, '{"messages": []}'), False),
        ((200, "start,end\n"), False),
        ((204, ""), False),
        ((200, '{"error": "quota", "details": []}'), True),
        ((200, '[{"error": "quota"}]'), True),
        ((200, "<html>Sign in</html>"), True),
        ((403, "no"), True),
    ],
)
def test_no_rows_is_no_failure_but_an_error_is(tmp_path, reply, is_failure):
    with serving(lambda _: reply) as server:
        downloads = project(tmp_path, {"url": server.url})
        assert [each.is_failure for each in downloads.all() + downloads.check()] == [is_failure] * 2


def test_pages_may_differ_in_their_optional_fields(tmp_path):
    pages = [[{"start": at(-2), "end": at(-1)}], [{"start": at(-1), "end": None, "limit_mw": 30}], []]
    with serving(lambda request: (200, json.dumps(pages[int(request.query["page"]) - 1]))) as server:
        said((downloads := project(tmp_path, {"url": server.url + "?page={page}", "page_size": 1})).all())
    assert messages(downloads)["limit_mw"].fillna(0).tolist() == [0, 30]


def test_a_silent_service_takes_no_more_than_the_live_budget(tmp_path):
    with serving(lambda _: (time.sleep(4), (200, []))[1]) as server:
        downloads, start = project(tmp_path, {"url": server.url}, live_budget="1s"), time.monotonic()
        assert downloads.live()[0].is_failure and time.monotonic() - start < 3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "one of url and sql"),
        ({"url": "https://example.org/?from={start}"}, "or neither"),
        ({"url": "https://example.org/", "lookback": "9d"}, "lookback has no effect without"),
        ({"url": "https://example.org/?token=abc"}, "does not belong in ramp.toml"),
        ({"url": "https://example.org/", "key_env": "KEY"}, "a key needs both"),
        ({"sql": "sqlite://"}, "go together"),
        ({"files": "a.csv", "revisit": "1d"}, "no effect on files"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, words):
    with pytest.raises(ConfigError, match=words):
        parse_section(OutageSource, keys)


@pytest.mark.parametrize(("unit", "mw"), [("kW", 0.001), ("fraction", 100)])
def test_fetched_power_keeps_the_farms_own_signals_and_a_delay_keeps_its_files(tmp_path, unit, mw):
    rows = [{"time": at(-day), "power": 0.2, "av": 0.8, "lim": None, "poss": 0.5} for day in (0.5, 0.5 - 1 / 24)]
    signals = {"available_column": "av", "limit_column": "lim", "possible_column": "poss"}
    with serving(lambda _: (200, rows)) as server:
        power = {"url": server.url + PERIOD, "since": NOW - DAY, "unit": unit, "interval": "1h", **signals}
        for keys, count in ((power, 2), (power | {"delay": "1h"}, 0)):
            farm = {"name": "north", "capacity_mw": 100, "power": keys}
            config = parse_section(Config, {"name": "a", "step": "1h", "farms": [farm]})
            assert f"{count} readings" in said(Downloads.until(tmp_path, config, NOW).all())
    intake = take_in(tmp_path, config)
    row = intake.raw(intake.months("power"), []).power["north"].iloc[0]
    assert row[["available_mw", "possible_mw"]].tolist() == pytest.approx([0.8 * mw, 0.5 * mw])
    assert pd.isna(row["limit_mw"])


def test_the_fetched_messages_come_before_the_raw_ones_in_dagster():
    from ramp_pipeline.defs.data_assets import raw_outages
    from ramp_pipeline.defs.fetch_assets import fetched_outages

    assert fetched_outages.key in raw_outages.dependency_keys
