from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.config import format_duration, parse_duration
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import make_config, settings_text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizon =", "horizn =", "unknown key 'horizn'. Did you mean 'horizon'?"),
        ("column =", "colum =", r"farms\[1\].power: unknown key 'colum'. Did you mean 'column'?"),
        ("trees =", "tres =", "methods.fujimoto: unknown key 'tres'. Did you mean 'trees'?"),
        ('"fujimoto"', '"fujimotto"', "Did you mean 'fujimoto'?"),
        ('name = "north"', "", "the key 'name' is missing"),
        ('step = "1h"', "step = 60", "60 is not a duration"),
        ('step = "1h"', 'step = "7min"', "divides an hour"),
        ('"8h"', '"90min"', "whole number of 1h steps"),
        ('"farm2"', '"FARM1"', "two farms are named"),
        ('"farm2"', '"Total"', "whole fleet"),
        ('"farm2"', '"../x"', "cannot be a name"),
        ("[methods", "[ramp]\nthreshold = 30\n[methods", "For 30%, write 0.30"),
        ("[methods", '[ramp]\nrule = "swng"\n[methods', "Did you mean 'swing'?"),
        ('"north"', "north", "not valid TOML.*line 1"),
    ],
)
def test_a_mistake_names_its_key_and_remedy(tmp_path, old, new, message):
    (tmp_path / "ramp.toml").write_text(settings_text().replace(old, new, 1))
    with pytest.raises(ConfigError, match=message):
        Project.open(tmp_path)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_file_saved_by_another_editor_reads_the_same(tmp_path, encoding, newline):
    (tmp_path / "ramp.toml").write_text(settings_text(), encoding=encoding, newline=newline)
    assert Project.open(tmp_path).config == make_config()


@settings(derandomize=True)
@given(st.integers(0, 9_999_999))
def test_a_written_duration_reads_back(seconds):
    assert parse_duration(format_duration(timedelta(seconds=seconds))) == timedelta(seconds=seconds)


def test_stored_keys_replace_the_settings_and_equal_ones_cost_no_parsing():
    config = make_config()
    assert config.with_stored(config.model_dump_json(include={"step", "horizon", "ramp", "named_rules"})) is config
    changed = config.with_stored('{"horizon": "5h"}')
    assert (changed.n_leads, changed.farms) == (5, config.farms)
