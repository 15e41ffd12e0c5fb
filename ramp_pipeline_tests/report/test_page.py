"""The report, in a real browser."""

import base64
import re

import pandas as pd
import pytest

from ramp_pipeline.alerts.announcer import read_alerts
from ramp_pipeline.api import Project
from ramp_pipeline.pipeline.registry.decisions import Decision, DecisionLog
from ramp_pipeline.storage.files import write_json
from ramp_pipeline_tests.browser import open_page
from ramp_pipeline_tests.fleets import DAY, END, HOUR, SPLIT, deliver, edit_settings, fleet, tracker_of

REPORT = "data/reports/report.html"
LAPTOP, PHONE = (1366, 768), (360, 740)
MARKUP = "<img src=x onerror='window.ran=1'><b id=planted>"


def text_of(path, *selectors):
    with open_page() as page:
        page.goto(path.as_uri())
        return [" ".join(" ".join(page.locator(each).all_inner_texts()).split()) for each in selectors]


@pytest.mark.parametrize("size", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_the_page_is_whole_offline_and_answers_on_its_first_screen(first_run, tmp_path, size):
    with open_page(*size) as page:
        fetched, errors = [], []
        page.on("request", lambda request: fetched.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.clock.install(time=SPLIT.timestamp())
        page.goto((first_run / REPORT).as_uri())
        page.screenshot(path=tmp_path / "report.png", full_page=True)
        assert [url for url in fetched if not url.startswith("data:")] == [page.url] and not errors
        assert page.evaluate("[...document.images].every(image => image.naturalWidth && image.alt)")
        assert page.locator("#trust img").count() >= 11 and page.locator("#matrix td small").count() == 16
        for selector in ("h1", "#forecast-chart", "a[href='#feeds']", *(["#feeds"] if size == LAPTOP else [])):
            box = page.locator(selector).bounding_box()
            assert box["y"] + box["height"] <= size[1], selector
        # A chart is drawn for its width, so its text is never shrunk to fit.
        assert page.evaluate("[...document.images].every(image => image.width > 0.9 * image.naturalWidth)")
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") <= size[0]

        assert page.locator("#old").is_hidden()
        page.clock.fast_forward(5 * 3_600_000)
        assert "5 hours old" in page.locator("#old").inner_text()


def test_its_figures_are_the_stored_ones(first_run):
    found = Project(first_run).evaluation()
    trust, quality, promotions = text_of(first_run / REPORT, "#trust", "#quality", "#promotions")
    assert all(f"{name} {csi:.3f} (" in trust for name, csi in found.scores["csi"].items())
    clean = pd.read_parquet(first_run / "data/tables/clean_power/farm=farm2/month=2021-02")
    assert re.search(rf"farm2 2021 \d+ {100 * clean['measured'].count() // (28 * 24)} ", quality)
    assert "Version 1 promoted" in promotions


def test_each_line_of_a_chart_has_its_own_pattern(first_run):
    image = re.search(r'base64,([^"]+)" alt="Alerts by lead', (first_run / REPORT).read_text())[1]
    styles = re.findall(r'clip-path="[^"]+" style="fill: none; ([^"]+)"', base64.b64decode(image).decode())
    lines = {re.sub(r"stroke: #\w+|stroke-width: [\d.]+", "", style) for style in styles if "#e8ebf0" not in style}
    assert len(lines) == 4


def test_it_is_logged_to_mlflow_in_one_run_for_each_day(trained, ramp, tmp_path):
    assert ramp(trained, "report").out == f"{trained / REPORT}\n"
    tracker = tracker_of(trained)
    (run,) = tracker.client.search_runs([tracker.experiment_id], "tags.asset = 'report'")
    tracker.client.download_artifacts(run.info.run_id, "report.html", tmp_path)
    assert (tmp_path / "report.html").read_bytes() == (trained / REPORT).read_bytes()


def test_an_episode_is_told_in_local_time_and_nothing_is_sent(trained):
    deliver(trained, END)
    edit_settings(trained, 'step = "1h"', 'step = "1h"\ntimezone = "Asia/Tokyo"')
    project, notices = Project(trained), read_alerts(trained)
    latest = (trained / REPORT).read_bytes()
    episodes = project.episodes(first=SPLIT + DAY, last=END, target="total")
    episode = episodes.drop_duplicates("issue_time").query("start > issue_time and probability >= 0.5").iloc[0]
    answer, listed = text_of(project.report(episode.issue_time), "h1", "#episodes")
    for text in (answer, listed):
        assert f"{episode.size_mw:.0f} MW" in text and f"from {episode.start + 9 * HOUR:%a %H:%M}" in text
        assert episode.direction in text.lower()
    assert (trained / REPORT).read_bytes() == latest
    assert read_alerts(trained).equals(notices)
    assert pd.read_parquet(trained / "data/tables/forecast")["issue_time"].max() == SPLIT


def test_dead_feeds_show_their_age_and_silence_is_not_a_no(trained):
    answer, feeds, cautions = text_of(Project(trained).report(SPLIT + 20 * DAY), "h1", "#feeds", "#cautions")
    assert "Cannot tell" in answer and "no recent power reading" in cautions and "No weather run" in cautions
    assert all(f"{farm} {feed} 20 days ✗ missing" in feeds for farm in fleet() for feed in ("power", "weather1"))


def test_a_replay_shows_its_feeds_as_they_stood_and_says_that_it_flatters(trained):
    report = Project(trained).report(SPLIT - 10 * DAY + 5 * HOUR, target="farm2")
    feeds, cautions = text_of(report, "#feeds", "#cautions")
    assert report.name == "report-farm2-20210228T0500Z.html" and "flatters" in cautions
    assert "farm2 power 0 min ✓ ok farm2 weather1 3 h ✓ ok" in feeds and "farm1" not in feeds


def test_scores_are_told_under_the_settings_that_they_were_taken_with(trained):
    edit_settings(trained, "", '[verification]\ntolerance = "5h"\n')
    assert "to within 3 h" in Project(trained).report().read_text()


def test_text_from_files_stays_text(trained):
    write_json(trained / "data/warnings.json", {"farm1": [MARKUP]})
    DecisionLog(trained / "data").add(Decision(SPLIT.isoformat(), 2, "-", "refused", MARKUP))
    with open_page() as page:
        page.goto(Project(trained).report().as_uri())
        assert page.get_by_text(MARKUP).count() == 2
        assert not page.locator("#planted").count() and not page.evaluate("window.ran")


def test_a_damaged_evaluation_costs_only_the_scores_until_the_next_run(trained, ramp):
    next((trained / "data/tables/evaluation_bins/farm=farm1").rglob("*.parquet")).write_bytes(b"?")
    done = ramp(trained, "report", "--target", "farm1", "--out", "farm.html")
    assert "is damaged" in done.err and "There are no scores" in (trained / "farm.html").read_text()
    assert Project(trained).run(SPLIT).size and Project(trained).evaluation(target="farm1").scores.size


def test_mistakes_are_explained(trained, ramp):
    assert "ends in .html" in ramp(trained, "report", "--out", "ramp.toml", code=2).err
    assert "Did you mean 'farm" in ramp(trained, "report", "--target", "farm3", code=2).err
    assert "Choose another place" in ramp(trained, "report", "--out", "ramp.toml/a.html", code=2).err


def test_a_large_fleets_warnings_are_folded(trained, ramp):
    write_json(trained / "data/warnings.json", {f"farm{number}": ["Its output seems capped."] for number in range(40)})
    ramp(trained, "report")
    (quality,) = text_of(trained / REPORT, "#quality")
    assert quality.count("seems capped") == 12 and "28 more farms with warnings" in quality
