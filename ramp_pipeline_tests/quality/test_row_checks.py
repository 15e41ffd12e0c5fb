import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.config import Config, parse_section
from ramp_pipeline.config.quality_settings import UserExpectation
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.quality.row_checks import check_user_expectations, validate_rows
from ramp_pipeline.quality.table_schemas import SCHEMAS
from ramp_pipeline.quality.validation_pages import render_validation_page

ISSUE = pd.Timestamp("2020-01-01", tz="UTC")
BETWEEN = "expect_column_values_to_be_between"


def weather(n_rows=4):
    """Sound rows of clean_nwp: those of north, and then those of south."""
    valid = pd.date_range(ISSUE, periods=n_rows, freq="h", unit="us")
    run = pd.DataFrame({"source": "model", "issue_time": valid[0], "valid_time": valid, "month": "2020-01"})
    return pd.concat([run.assign(farm="north", u=1.0), run.assign(farm="south", u=9.0)], ignore_index=True)


def expect(expectation, blocking=False, farms=(), **arguments):
    return UserExpectation(
        table="clean_nwp", expectation=expectation, arguments=arguments, blocking=blocking, farms=farms
    )


@pytest.mark.parametrize(
    ("spoil", "sentence"),
    [
        (lambda rows: rows.iloc[[0, 1, 2, 3, 4, 4]], "south: expect_compound_columns_to_be_unique"),
        (lambda rows: rows.iloc[[1, 0, 2, 3, 4, 5]], "north: expect_column_values_to_be_in_set(column='row order'"),
        (lambda rows: rows.assign(source=rows["source"].mask(rows.index == 7)), "south: expect_column_values_to_not"),
    ],
)
def test_a_wrong_key_blocks_a_derived_table_and_only_warns_in_a_raw_one(spoil, sentence):
    assert validate_rows(SCHEMAS["clean_nwp"], spoil(weather())).problems[0].startswith(sentence)
    raw = validate_rows(SCHEMAS["raw_nwp"], spoil(weather()))
    assert raw.problems == []
    assert raw.warnings[0].startswith(sentence)


def test_wrong_types_ranges_and_gaps_warn():
    times = pd.date_range(ISSUE, periods=4, freq="h", unit="us")
    rows = pd.DataFrame({"farm": "north", "time": times, "interval_s": 3600.0, "capacity_mw": [9, 9, 9, -1.0]})
    verdict = validate_rows(SCHEMAS["raw_power"], rows.assign(power_mw=[1, 2, 3, np.nan]))
    assert verdict.problems == []
    assert [re.search(r"(\w+)\(column='(\w+)", warning).groups() for warning in verdict.warnings] == [
        ("expect_column_type_to_be", "interval_s"),
        ("expect_column_values_to_not_be_null", "power_mw"),
        (BETWEEN, "capacity_mw"),
        ("expect_column_type_to_be", "curtailed"),
    ]


def test_a_users_expectations_name_the_farms_that_fail():
    extra = [
        expect(BETWEEN, blocking=True, column="u", max_value=5),
        expect(BETWEEN, column="u", max_value=5),
        expect("expect_column_mean_to_be_between", farms=["north"], column="u", min_value=2),
        expect("expect_column_mean_to_be_between", farms=["south"], column="u", min_value=2),
        expect("expect_column_mean_to_be_between", column="source", min_value=2),
    ]
    verdict = validate_rows(SCHEMAS["clean_nwp"], weather(300), extra)
    assert verdict.problems == [f"south: {BETWEEN}(column='u', max_value=5) fails in 300 of 600 rows."]
    repeated, impossible, mean = verdict.warnings
    assert repeated == verdict.problems[0]
    assert "could not be evaluated" in impossible
    assert mean == "north: expect_column_mean_to_be_between(column='u', min_value=2) fails, as it found 1.0."


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"table": "raw_wind"}, "it should be 'raw_power'"),
        ({"expectation": "expect_column_values_to_be_betwen"}, f"Did you mean '{BETWEEN}'"),
        ({"expectation": "unexpected_rows_expectation"}, "not an expectation that can be used"),
        ({"expectation": "expect_column_values_to_match_json_schema"}, "not an expectation that can be used"),
        ({"arguments": {"column": "u", "max_valu": 1}}, "no argument 'max_valu'. Did you mean 'max_value'"),
        ({"arguments": {"max_value": 1}}, "not valid .*column field required"),
        ({"arguments": {"column": "u", "max_value": 1, "mostly": 2}}, "not valid .*mostly"),
        ({"arguments": {"column": "w", "max_value": 1}}, "raw_nwp has no column 'w'"),
        ({"arguments": {"column": "u", "row_condition": "u > 1"}}, "would be run as code"),
        ({"arguments": {"column": "u", "max_value": {"$PARAMETER": "1 + 1"}}}, "would be evaluated"),
        ({"farms": ["nort"]}, "no farm 'nort'. Did you mean 'north'"),
    ],
)
def test_a_mistaken_expectation_is_refused_with_its_place(change, message):
    given = {"table": "raw_nwp", "expectation": BETWEEN, "arguments": {"column": "u", "max_value": 1}} | change
    table = {"name": "a", "farms": [{"name": "north", "capacity_mw": 9}], "validation": {"expectations": [given]}}
    with pytest.raises(ConfigError, match=rf"ramp.toml: validation.expectations\[1\].*{message}"):
        check_user_expectations(parse_section(Config, table), ["u"])


def test_a_page_loads_nothing_and_shows_the_users_text_as_text(capfd):
    text = "<img src=x>"
    extra = [
        expect("expect_column_values_to_be_in_set", column="source", value_set=[text * 2]),
        expect("expect_column_distinct_values_to_be_in_set", column="source", value_set=["a"]),
        expect("expect_column_most_common_value_to_be_in_set", column="source", value_set=["a"]),
        expect("expect_column_mean_to_be_between", column="source", min_value=2),
        expect("expect_column_mean_to_be_between", column=text, min_value=2),
        expect("expect_compound_columns_to_be_unique", column_list=["source", text]),
        expect("expect_table_columns_to_match_ordered_list", column_list=[text]),
    ]
    verdict = validate_rows(SCHEMAS["clean_nwp"], weather().assign(source=text, **{text: 1.25}), extra)
    page = render_validation_page(text, text, [text], verdict.warnings, verdict.results)

    tags, addresses, words = set(), [], []
    parser = HTMLParser()
    parser.handle_data = words.append

    def note_tag(tag, attributes):
        tags.add(tag)
        addresses.extend(value for name, value in attributes if name in ("src", "href") and value[0] != "#")

    parser.handle_starttag = note_tag
    parser.feed(page)
    assert not tags & {"img", "script", "link"}
    assert addresses == ["../../index.html"]
    shown = " ".join(" ".join(words).split())
    assert f"values must belong to this set: {text * 2}" in shown
    assert "&lt;" not in shown
    assert "<span" not in shown
    assert capfd.readouterr() == ("", "")
