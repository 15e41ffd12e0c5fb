import os
from contextlib import contextmanager

import pandas as pd
import pytest
import requests
from playwright.sync_api import expect

from ramp_pipeline.alerts.announcer import read_alerts
from ramp_pipeline.pipeline.live.live_step import issue_live
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.browser import open_page
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, deliver, edit_settings, tool
from ramp_pipeline_tests.servers import free_port, server


@contextmanager
def console(folder, **environment):
    port = free_port()
    with server(port, tool("ramp"), "serve", "--port", port, cwd=folder, env=os.environ | environment) as started:
        yield f"http://127.0.0.1:{port}", started


def test_the_api_gives_what_was_issued_to_those_who_may_have_it(trained, ramp):
    assert "RAMP_TOKEN" in ramp(trained, "serve", "--address", "192.0.2.1", code=2).err
    edit_settings(trained, "", '[console]\nhosts = ["room.example.org"]\n[delivery]\nstale_after = "9999d"\n')
    issued = issue_live(Project.open(trained), SPLIT + HOUR)
    with console(trained, RAMP_TOKEN="sesame") as (url, _), requests.Session() as session:
        assert [session.get(url, auth=auth).status_code for auth in (None, ("", "barley"), ("", "sesame"))] == [
            401,
            401,
            200,
        ]
        session.headers["Authorization"] = "Bearer sesame"
        rows = pd.DataFrame(session.get(f"{url}/api/v1/forecast?target=farm1").json())
        assert rows["power"].tolist() == pytest.approx(issued.forecast.query("target == 'farm1'")["power"].tolist())
        earlier = session.get(f"{url}/api/v1/forecast", params={"issue_time": SPLIT.isoformat()}).json()
        assert {row["issue_time"] for row in earlier} == {"2021-03-10T00:00:00Z"} and len(earlier) == 24
        for path, status in {
            "/api/v1/forecast?target=../x": 404,
            "/api/v1/episodes?issue_time=2020-01-01T00:00Z": 404,
            "/api/v1/episodes?issue_time=soon": 422,
            "/api/v1/reserve": 200,
            "/api/v1/reserve_blocks?target=total": 200,
            "/api/v1/reserve_blocks?target=farm9": 404,
            "/openapi.json": 200,
            "/healthz": 200,
        }.items():
            assert session.get(url + path).status_code == status, path
        assert "ramp_healthy 1.0" in session.get(f"{url}/metrics").text
        assert [
            session.get(url, headers={"Host": host}).status_code for host in ("room.example.org", "example.org")
        ] == [200, 400]
        for headers, status in (({"Origin": "https://example.org"}, 403), ({"Origin": url}, 422)):
            assert (
                session.post(
                    f"{url}/api/v1/acknowledge", json={"episode_id": "none", "by": "a"}, headers=headers
                ).status_code
                == status
            )

        edit_settings(trained, "9999d", "1h")
        assert "stale" in (reply := session.get(f"{url}/healthz")).json()["causes"][0] and reply.status_code == 503


def test_the_page_follows_the_forecasts_keeps_an_acknowledgement_and_says_when_it_is_lost(trained, ramp):
    deliver(trained, SPLIT + 5 * DAY)
    ramp(
        trained,
        "forecast",
        "--from",
        SPLIT + DAY,
        "--to",
        SPLIT + 5 * DAY,
        "--target",
        "total",
        "--episodes",
        "e.parquet",
    )
    time = pd.read_parquet(trained / "e.parquet")["issue_time"][0]
    expect.set_options(timeout=120_000)
    with console(trained) as (url, started), open_page() as page:
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(url)
        expect(page.locator("#old")).to_be_visible()
        issue_live(Project.open(trained), time)
        expect(page.locator(".meta")).to_contain_text(f"issued {time:%Y-%m-%d %H:%M}")
        expect(page.locator("#episodes")).to_contain_text("The forecast wind goes from")

        page.hover("#forecast-chart", position={"x": 700, "y": 150})
        expect(page.locator("#tip")).to_contain_text("expected")
        page.get_by_role("button", name="Acknowledge").first.click()
        page.get_by_role("textbox", name="Your name").fill("<b>desk 2</b>")
        page.keyboard.press("Enter")
        expect(page.locator("#episodes")).to_contain_text("Acknowledged by <b>desk 2</b>")
        page.reload()
        expect(page.locator("#episodes")).to_contain_text("Acknowledged by <b>desk 2</b>")
        assert read_alerts(trained)["action"].iloc[-1] == "acknowledged"

        page.get_by_role("link", name="farm2").click()
        expect(page.locator(".meta")).to_contain_text("north: farm2")
        page.set_viewport_size({"width": 375, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        expect(page.locator("#lost")).to_be_hidden()
        started.kill()
        expect(page.locator("#lost")).to_be_visible()
    assert not errors
