"""Marking a farm out, limited or back, through the API and in a real browser."""

import pandas as pd
import requests
from playwright.sync_api import expect

from ramp_pipeline.pipeline.live.live_step import issue_live
from ramp_pipeline.pipeline.live.marked_outages import mark_outage, read_marks
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.browser import open_page
from ramp_pipeline_tests.console.test_routes import console
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, START, deliver, edit_settings, write_project


def test_a_mark_is_guarded_as_an_acknowledgement_is_and_checked(tmp_path):
    write_project(tmp_path, until=START + DAY)
    edit_settings(tmp_path, 'step = "1h"', 'step = "1h"\ntimezone = "Europe/Brussels"')
    mark = {"farm": "farm1", "by": "desk", "start": "2090-07-01T12:00"}
    with console(tmp_path, RAMP_TOKEN="sesame") as (url, _), requests.Session() as session:
        route = f"{url}/api/v1/outages"
        writes = {route: mark, f"{route}/end": {"event": "farm1-1", "by": "desk"}}
        assert [session.post(each, json=body).status_code for each, body in writes.items()] == [401, 401]
        session.headers["Authorization"] = "Bearer sesame"
        for each, body in writes.items():
            assert session.post(each, json=body, headers={"Origin": "https://example.org"}).status_code == 403
        repeated_hour = {"start": "2030-10-27T02:30", "local_time": True}
        for wrong in ({"farm": "farm3"}, {"limit": 5}, {"limit_mw": "NaN"}, {"end": "soon"}, {"by": ""}, repeated_hour):
            assert session.post(route, json=mark | wrong).status_code == 422, wrong
        assert session.get(route).json() == []

        assert session.post(route, json=mark).json() == {"event": "farm1-1"}
        assert session.post(route, json=mark | {"local_time": True}).status_code == 201
        starts = {row["event"]: row["start"] for row in session.get(route).json()}
        assert starts == {"farm1-1": "2090-07-01T12:00:00Z", "farm1-2": "2090-07-01T10:00:00Z"}
        assert session.get(route, params={"target": "farm2"}).json() == []
        assert [session.post(f"{route}/end", json=writes[f"{route}/end"]).status_code for _ in range(2)] == [204, 422]
        assert "farm1-2" in (page := session.get(url).text) and "farm1-1" not in page


def test_the_page_marks_a_farm_and_its_return_and_polling_spares_the_form(trained):
    deliver(trained, SPLIT + DAY)
    edit_settings(trained, 'step = "1h"', 'step = "1h"\ntimezone = "Asia/Tokyo"')
    project = Project.open(trained)
    mark_outage(trained, project.config, "farm2", "early shift", SPLIT + HOUR / 2, start=SPLIT + 4 * HOUR)
    expect.set_options(timeout=120_000)
    with console(trained) as (url, _), open_page() as page:
        errors, listed = [], page.locator("#outages li")
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(url)
        expect(listed).to_contain_text("Waiting for the next forecast")
        page.get_by_role("button", name="Mark a farm out or limited").click()
        page.get_by_role("combobox").select_option("farm1")
        page.get_by_label("Limit, MW").fill("9000")
        page.get_by_label("To", exact=True).fill("2090-01-01T09:00")
        page.get_by_role("textbox", name="Your name").fill("<b>desk 2</b>")

        issue_live(project, SPLIT + HOUR)
        expect(listed).not_to_contain_text("Waiting")
        assert "available" in page.get_attribute("#forecast-chart", "data-tips")
        page.get_by_role("button", name="Mark", exact=True).click()
        expect(page.locator("#marking")).to_contain_text("The limit cannot be 9000 MW")
        page.get_by_label("Limit, MW").fill("20")
        page.get_by_role("button", name="Mark", exact=True).click()
        expect(page.locator("#marking")).to_be_hidden()
        for words in ("farm1: limited to 20 MW", "to 2090-01-01 09:00 JST", "marked by <b>desk 2</b>", "Waiting"):
            expect(listed.first).to_contain_text(words)
        assert read_marks(trained, project.config)["end"].max() == pd.Timestamp("2090-01-01T00:00Z")

        listed.last.get_by_role("button", name="Mark back").click()
        page.get_by_role("dialog").get_by_role("button", name="Mark back").click()
        expect(listed.filter(has_text="farm2")).to_contain_text("ended by <b>desk 2</b>")
        page.set_viewport_size({"width": 375, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert not errors
