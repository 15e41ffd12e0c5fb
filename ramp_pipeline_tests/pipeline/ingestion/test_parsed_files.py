import pytest

from ramp_pipeline.config import load_config
from ramp_pipeline.pipeline.ingestion.parsed_files import Feed, take_in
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
