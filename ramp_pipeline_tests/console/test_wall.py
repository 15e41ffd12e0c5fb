"""The live page as a night shift has it, in a real browser. The tests share one server and one browser."""

import io
import shutil
from dataclasses import replace
from types import SimpleNamespace
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
import requests
from matplotlib.image import imread
from playwright.sync_api import expect

from ramp_pipeline.alerts.announcer import Alarm, open_announcer
from ramp_pipeline.alerts.following import Followed
from ramp_pipeline.pipeline.live.snapshot import Snapshot, latest_path
from ramp_pipeline_tests.browser import open_page
from ramp_pipeline_tests.console.test_routes import console
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, edit_settings

WALL, LAPTOP, PHONE = (1920, 1080), (1366, 768), (360, 740)
TOKEN = {"Authorization": "Bearer sesame"}
MARKUP = "<b id=planted>desk 2</b>"
# By id: the hours from the issue time to the start, and the priority.
EPISODES = {"total/ramp/up/first": (2, "high"), "total/ramp/up/second": (4, "medium"), "total/ramp/up/é 3": (6, "low")}
COUNT_BEEPS = """{
  window.beeps = 0;
  const start = OscillatorNode.prototype.start;
  OscillatorNode.prototype.start = function (time) { beeps++; start.call(this, time); };
}"""
# Each visible text whose contrast, as WCAG 2 defines it, is under 4.5.
FAINT_TEXTS = """() => {
  const luminance = (colour) => {
    const [r, g, b] = colour.match(/[\\d.]+/g).map((each) => each / 255)
      .map((each) => each <= 0.04045 ? each / 12.92 : ((each + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b;
  };
  const behind = (element) => {
    const colour = getComputedStyle(element).backgroundColor;
    return colour === "rgba(0, 0, 0, 0)" ? behind(element.parentElement) : colour;
  };
  return [...document.querySelectorAll("body *")].filter((element) => {
    if (!element.checkVisibility() || ![...element.childNodes].some((node) => node.data?.trim())) return false;
    const pair = [getComputedStyle(element).color, behind(element)].map((each) => luminance(each) + 0.05);
    return Math.max(...pair) / Math.min(...pair) < 4.5;
  }).map((element) => element.textContent);
}"""


def with_episodes(snapshot):
    """Each is 67% likely, while no single time has over 42%. The last reading is 123 MW, an hour old."""
    starts = pd.Series([SPLIT + hours * HOUR for hours, _ in EPISODES.values()])
    episodes = pd.DataFrame(dict.fromkeys(("start", "start_earliest", "start_latest"), starts)).assign(
        **dict.fromkeys(("first_valid_time", "last_valid_time"), starts + HOUR),
        **dict.fromkeys(("size_mw", "size_low_mw", "size_high_mw", "rate_mw_per_h"), 90.0),
        **{"target": "total", "issue_time": SPLIT, "rule": "ramp", "direction": "up", "probability": 0.67},
        **{"duration_h": 1.0, "drivers": "farm1", "why": "The wind rises.", "cause": "wind"},
    )
    measured = snapshot.measured.copy()
    measured.loc[[SPLIT - HOUR, SPLIT], "total"] = [123 / snapshot.capacity_mw["total"].iloc[-1], np.nan]
    block = {"target": "total", "issue_time": SPLIT, "start": SPLIT + 3 * HOUR, "end": SPLIT + 7 * HOUR}
    return replace(
        snapshot,
        forecast=snapshot.forecast.assign(up_probability=0.42),
        episodes=episodes.reindex(columns=snapshot.episodes.columns),
        measured=measured,
        reserve_blocks=pd.DataFrame([block | {"confidence": 0.99, "up_mw": 71.0, "down_mw": 58.0}]),
    )


@pytest.fixture(scope="module")
def room(first_run, tmp_path_factory):
    root = shutil.copytree(first_run, tmp_path_factory.mktemp("wall") / "project")
    edit_settings(root, 'step = "1h"', 'step = "1h"\ntimezone = "Asia/Tokyo"')
    with_episodes(Snapshot.read(path := latest_path(root / "data"))).write(path)
    with console(root, RAMP_TOKEN="sesame") as (url, _), open_page() as page:
        page.set_extra_http_headers(TOKEN)
        page.add_init_script(COUNT_BEEPS)
        yield SimpleNamespace(root=root, url=url, page=page)


@pytest.fixture
def page(room):
    """Ten minutes after the issue time, with three open episodes and one alarm."""
    with open_announcer(room.root) as announcer:
        state, starts = announcer.state, {name: SPLIT + hours * HOUR for name, (hours, _) in EPISODES.items()}
        followed = [Followed(name, start, 90, 0.67, start + HOUR, start + HOUR, 0.3) for name, start in starts.items()]
        state.episodes, state.announced = {"total/ramp/up": followed}, SPLIT
        state.priorities = {name: priority for name, (_, priority) in EPISODES.items()}
        state.alarms, state.shelved = {"failure/archiving": Alarm(text=f"Archiving failed. {MARKUP}")}, {}
    page, errors = room.page, []
    expect.set_options(timeout=30_000)
    page.on("pageerror", lambda error: errors.append(error))
    page.set_viewport_size({"width": 1366, "height": 768})
    set_clock(page, HOUR / 6)
    page.goto(room.url)
    yield page
    page.evaluate("localStorage.clear()")
    assert not errors and not page.locator("#planted").count()


def set_clock(page, since_issue):
    page.clock.set_fixed_time((SPLIT + since_issue).timestamp())


def poll(page):
    """Returns how many beeps there were since the last call."""
    return page.evaluate("poll().then(() => { const count = beeps; beeps = 0; return count; })")


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_it_fits_each_screen_and_reads_well_in_the_theme(page, theme):
    page.emulate_media(color_scheme=theme)
    for width, height in (PHONE, LAPTOP, WALL):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for selector in ("#clock", "h1", "#figures", *(["#forecast-chart"] if width > PHONE[0] else [])):
            box = page.locator(selector).bounding_box()
            assert box["y"] + box["height"] <= height, (selector, width)
    assert page.evaluate(FAINT_TEXTS) == []
    brightness = imread(io.BytesIO(page.locator("#forecast-chart").screenshot()))[..., :3].mean(axis=2)
    paper, axis_labels = np.median(brightness), brightness[:, :40]
    assert paper < 0.15 if theme == "dark" else paper > 0.95
    assert np.abs(axis_labels - paper).max() > 0.7


def test_the_static_report_has_the_dark_theme_but_no_clock_or_sound(page, room):
    page.emulate_media(color_scheme="dark")
    page.goto((room.root / "data/reports/report.html").as_uri())
    assert page.evaluate(FAINT_TEXTS) == [] and not page.locator("#clock, #sound, button").count()
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(16, 21, 28)"


def test_the_clock_the_reading_and_the_countdown_follow_the_time(page):
    def shows(selector, words):
        expect(page.locator(selector)).to_contain_text(words, use_inner_text=True)

    shows("#clock", "09:10:00")
    shows("#power", "123 MW measured 70 minutes ago")
    shows("#next", "in 1 h 50 min ◆ High")
    set_clock(page, 2.5 * HOUR)
    shows("#next", "under way ◆ High ▲ Up 90 MW, 67% likely; the next in 1 h 30 min")
    shows("#power", "No reading the last was 123 MW")
    set_clock(page, 3.5 * HOUR)
    shows("#next", "in 30 min ■ Medium")
    set_clock(page, DAY)
    shows("#next", "Cannot tell")


def test_it_explains_the_two_probabilities_and_lists_the_blocks(page, room):
    expect(page.locator("#timing")).to_contain_text("67% is the chance that it comes at some time")
    expect(page.locator("#timing")).to_contain_text("peaks at 42%")
    chart = page.locator("#forecast-chart").evaluate("img => decodeURIComponent(escape(atob(img.src.split(',')[1])))")
    assert all(f"{number}▲ 67%" in chart for number in (1, 2, 3)) and "each time" in chart
    assert " ".join(page.locator("#blocks table").inner_text().split()) == "Wed 12\N{EN DASH}16 Up 71 Down 58"
    total, farm = (
        requests.get(f"{room.url}/api/v1/reserve_blocks", {"target": target}, headers=TOKEN).json()
        for target in ("total", "farm1")
    )
    assert [(row["start"], row["up_mw"]) for row in total] == [("2021-03-10T03:00:00Z", 71)] and farm == []


def test_a_link_leads_to_its_episode_which_stays_highlighted(page, room):
    name = f"episode-{quote(list(EPISODES)[2], safe='')}"
    page.set_viewport_size({"width": PHONE[0], "height": PHONE[1]})
    page.goto(f"{room.url}/?target=total#{name}")
    expect(linked := page.locator(".linked")).to_be_in_viewport()
    with open_announcer(room.root) as announcer:
        announcer.state.alarms.clear()
    poll(page)
    expect(page.locator("#standing")).to_have_count(0)
    assert linked.get_attribute("id") == name and page.locator("#gone").is_hidden()
    page.goto(f"{room.url}/?target=total#episode-past")
    expect(page.locator("#gone")).to_be_in_viewport()


def test_an_alarm_is_shelved_under_a_name_that_polling_spares_and_the_log_tells_of_it(page, room):
    page.get_by_role("button", name="Shelve").click()
    page.get_by_role("combobox").select_option("2h")
    page.get_by_role("textbox", name="Your name").fill(MARKUP)
    with open_announcer(room.root) as announcer:
        for text, age in (("Too old.", 25 * HOUR), ("From release 0.2.", 23 * HOUR)):
            announcer.outbox.post({"time": (pd.Timestamp.now("UTC") - age).isoformat(), "text": text}, [])
    poll(page)
    expect(log := page.locator("#notices")).to_contain_text("From release 0.2.")
    page.keyboard.press("Enter")
    expect(page.locator("#shelved")).to_contain_text(f"by {MARKUP}")
    expect(log.locator("tr").first).to_contain_text(f"Medium {MARKUP} shelved", use_inner_text=True)
    assert "Too old" not in log.inner_text() and "Archiving" not in page.locator("header").inner_text()

    page.reload()
    page.get_by_role("button", name="Unshelve").click()
    expect(page.get_by_role("textbox", name="Your name")).to_have_value(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#standing")).to_contain_text(f"Archiving failed. {MARKUP}")


def test_shelving_is_guarded_and_checked_and_ends_by_itself(page, room):
    def status(route, body, headers=TOKEN):
        return requests.post(f"{room.url}/api/v1/{route}", json=body, headers=headers).status_code

    body = {"name": "failure/archiving", "duration": "2s", "by": "desk"}
    for route in ("shelve", "unshelve"):
        assert [status(route, body, each) for each in ({}, TOKEN | {"Origin": "https://example.org"})] == [401, 403]
    for wrong in ({"name": "none"}, {"duration": "soon"}, {"duration": "0h"}, {"duration": "99d"}, {"by": " "}):
        assert status("shelve", body | wrong) == 422, wrong
    assert [status("unshelve", body), status("shelve", body)] == [422, 204]
    poll(page)
    expect(page.locator("#shelved")).to_be_visible()
    expect(page.locator("#standing")).to_be_visible()


def test_it_sounds_once_for_what_is_new_or_higher_and_not_for_what_is_in_hand(page, room):
    def beeps_after(change):
        with open_announcer(room.root) as announcer:
            change(announcer)
        page.wait_for_function("stamp => poll().then(() => main.dataset.stamp !== stamp)", arg=stamps[-1])
        stamps.append(page.get_attribute("main", "data-stamp"))
        return poll(page)

    stamps, (_, second, third) = [page.get_attribute("main", "data-stamp")], EPISODES
    assert beeps_after(lambda each: each.raise_once("failure/export", SPLIT, Alarm(text="No export."))) == 0
    page.get_by_role("button", name="Sound is off").click()
    page.wait_for_function("beeps")
    assert [poll(page), poll(page)] == [1, 0]
    assert beeps_after(lambda each: each.raise_once("stale", SPLIT, Alarm(text="No forecast."))) == 3
    assert beeps_after(lambda each: each.state.priorities.update({third: "medium"})) == 2
    assert beeps_after(lambda each: each.acknowledge(second, "desk", SPLIT)) == 0
    assert beeps_after(lambda each: each.state.priorities.update({second: "high"})) == 0
    page.route("**/part?*", lambda route: route.abort())
    assert [poll(page), poll(page)] == [3, 0]
    page.unroute("**/part?*")

    page.evaluate("audio.suspend()")  # as a browser does until a page is clicked
    expect(page.locator("#muted")).to_be_visible()
    page.click("h1")
    expect(page.locator("#muted")).to_be_hidden()
    page.reload()
    expect(page.locator("#sound")).to_have_text("Sound is on")
