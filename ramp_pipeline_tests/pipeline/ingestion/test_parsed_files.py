import pytest

from ramp_pipeline.config import load_config
from ramp_pipeline.pipeline.ingestion import staging
from ramp_pipeline.pipeline.ingestion.parsed_files import Feed
from ramp_pipeline.pipeline.ingestion.staging import take_in
from ramp_pipeline_tests.fleets import edit_settings, write_project


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_half_written_last_line_waits_until_it_is_finished_or_the_file_rests(tmp_path, encoding):
    def last_reading(ending=None):
        if ending:
            text = f"time,power_mw\n2021-03-10T01:00Z,9\n2021-03-10T02:00Z,{ending}"
            (tmp_path / "raw/farm1_power_late.csv").write_text(text, encoding)
        return (
            take_in(tmp_path, load_config(tmp_path / "ramp.toml")).read(Feed("farm1"), ["2021-03"])["power_mw"].iloc[-1]
        )

    write_project(tmp_path, tables='[schedule]\nsettle = "1h"\n')
    assert last_reading("1") == 9
    assert last_reading("12.5\n") == 12.5
    assert last_reading("14") == 9
    edit_settings(tmp_path, 'settle = "1h"', 'settle = "0s"')
    assert last_reading() == 14


def runs_of(folder):
    return take_in(folder, load_config(folder / "ramp.toml")).read(Feed("a", "weather1"), ["2024-03"])


@pytest.fixture
def one_file(tmp_path):
    """A file with both power and weather, whose name is its issue time."""
    (tmp_path / "site_2024-03-25T00Z.csv").write_text("time,power,ws\n2024-03-25 01:00,7,5\n")
    farm = 'name = "a"\ncapacity_mw = 9\npower.files = "*.csv"\nweather = [{files = "*.csv", available = "filename"}]'
    (tmp_path / "ramp.toml").write_text(f'name = "a"\nstep = "1h"\n[[farms]]\n{farm}')
    return tmp_path


def test_a_farms_measured_power_is_kept_out_of_the_weather(one_file):
    assert list(runs_of(one_file)) == ["issue_time", "valid_time", "ws"]


def test_a_renamed_file_has_its_new_issue_time(one_file):
    assert runs_of(one_file)["issue_time"][0].day == 25
    (one_file / "site_2024-03-25T00Z.csv").rename(one_file / "site_2024-03-24T00Z.csv")
    assert runs_of(one_file)["issue_time"][0].day == 24


def test_what_an_earlier_reader_parsed_is_parsed_again(one_file, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(staging, "code_fingerprint", lambda _: "an earlier reader")
        earlier.setattr("ramp_pipeline.readers.nwp.weather_tables.hide_measurements", lambda *_: set())
        assert "power" in runs_of(one_file)
    assert "power" not in runs_of(one_file)
