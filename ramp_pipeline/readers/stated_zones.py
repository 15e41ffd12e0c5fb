"""Zone abbreviations in time cells, and the A and B that some give to the repeated hour."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.table import Table

_WINTER = {"WET": 0, "CET": 1, "MEZ": 1, "EET": 2, "EST": -5, "CST": -6, "MST": -7, "PST": -8, "AEST": 10}
_SUMMER = {"WEST": 1, "BST": 1, "CEST": 2, "MESZ": 2, "EEST": 3, "EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7, "AEDT": 11}
_HOURS = _WINTER | _SUMMER
_NAME = "(?:" + "|".join([*_HOURS, "JST", "IST"]) + ")"
_MARK = rf" *\(?(?P<name>{_NAME}(?:/{_NAME})?)\)?"


def without_zone_names(table: Table, column: int, text: pa.Array, zone: str) -> pa.Array:
    """Summer and winter names become offsets. A winter name alone often stands for both, so `zone` decides."""
    sample = text.take(list(range(0, len(text), len(text) // 200 + 1)))
    if len(text) > 200_000 and not pc.match_substring_regex(sample, "[A-Za-z]{3}").true_count:
        return text
    text = pc.replace_substring_regex(text, r"(^|[ T])(\d\d?)[AB]:", r"\1\2:")
    text = pc.replace_substring_regex(text, r" *\((UTC|GMT)\)", " UTC")
    names = set(pc.unique(pc.struct_field(pc.extract_regex(text, _MARK), "name")).to_pylist()) - {None, ""}
    if not names:
        return text
    if names <= _HOURS.keys() and names & _SUMMER.keys():
        for name in names:
            text = pc.replace_substring_regex(
                text, rf"(\d|[AP]M) *\(?{re.escape(name)}\)?", rf"\1{_HOURS[name]:+03}:00"
            )
        return text
    if zone == "UTC":
        raise InputError(
            f"{table.path}: column '{table.names[column].strip()}' gives its times in {min(names)}. "
            'Set `timezone` in ramp.toml to their zone, such as "Europe/Berlin".'
        )
    return pc.replace_substring_regex(text, _MARK, "")
