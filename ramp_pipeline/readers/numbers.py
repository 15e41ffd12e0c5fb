"""Parse cells as numbers, allowing for marks of missing values, decimal commas and thousands separators."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.table import Table, plain_name

MISSING_TEXT = ("", "na", "n/a", "#n/a", "n.a.", "<na>", "n/e", "nan", "null", "none", "?", "-", "--", "\u2014", ".")
MISSING_NUMBERS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0)

_YES = ("yes", "y", "true", "ja", "oui")
_NO = ("no", "n", "false", "nein", "nee", "non")
_OTHER_MARK = {".": ",", ",": "."}
# Such as `4.529`, whose mark may be a decimal point or may group thousands.
_AMBIGUOUS_NUMBER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


@dataclass(frozen=True)
class Numbers:
    """A parsed column."""

    values: np.ndarray
    """One float for each row, which is NaN where the cell is missing or unreadable."""
    unreadable: np.ndarray
    """A mask of the cells that are neither a number nor a mark for a missing value."""


def take_numbers(table: Table, column: int, numbers: Numbers) -> np.ndarray:
    """Set aside the rows that are unreadable in `numbers`, and return the values of all rows."""
    remedy = "Correct it, name another column in ramp.toml, or list it under `missing` if it marks a missing value."
    table.set_aside(numbers.unreadable, column, f"is not a number. {remedy}")
    return numbers.values


def read_numbers(table: Table, column: int, source: Source) -> np.ndarray:
    """Return the column as floats, with NaN for a missing value. Rows with an unreadable cell are set aside."""
    return take_numbers(table, column, parse_numbers(table, column, source))


def take_flags(table: Table, column: int, source: Source, remedy: str) -> np.ndarray:
    """Return a mask that is true for a yes or a number other than 0.

    Rows with other text are set aside, with `remedy` in the message.
    """
    text = pc.utf8_lower(table.text(column))
    numbers = parse_numbers(table, column, source)
    yes, no = (pc.is_in(text, pa.array(words)).to_numpy(zero_copy_only=False) for words in (_YES, _NO))
    table.set_aside(numbers.unreadable & ~yes & ~no, column, f"is not yes, no or a number. {remedy}")
    return yes | (np.nan_to_num(numbers.values) != 0)


def parse_numbers(table: Table, column: int, source: Source) -> Numbers:
    """Parse a column under the source's `decimal` and `missing`. No row is set aside: see `read_numbers`."""
    cells = table.columns[column]
    if pa.types.is_string(cells.type):
        values, unreadable = _from_text(table, column, source)
    elif pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
        values = _floats(cells)
        unreadable = np.zeros(len(cells), dtype=bool)
    else:
        return Numbers(np.full(len(cells), np.nan), np.ones(len(cells), dtype=bool))
    marks = list(MISSING_NUMBERS)
    for mark in source.missing:
        with suppress(ValueError):
            marks.append(float(mark))
    # Single precision cannot hold a mark such as -999.9 exactly.
    marked = np.isin(values, np.array(marks, dtype=np.float32 if cells.type == pa.float32() else float))
    infinite = np.isinf(values) & ~marked
    return Numbers(np.where(marked | infinite, np.nan, values), unreadable | infinite)


def is_missing(text: pa.Array, marks: Sequence[str]) -> np.ndarray:
    """Return a mask of the cells that are empty, or hold a usual mark for no value or one of `marks`."""
    user_marks = _tidy(pa.array(marks, pa.string())).to_pylist()
    return pc.is_in(_tidy(text), pa.array([*MISSING_TEXT, *user_marks])).to_numpy(zero_copy_only=False)


def _floats(cells: pa.Array) -> np.ndarray:
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _from_text(table: Table, column: int, source: Source) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of a column of text, and a mask of its unreadable cells."""
    cells = table.columns[column]
    has_decimal_points = source.decimal == "."
    if source.decimal is None:
        has_decimal_points = table.comma_separated and not _grouping_mark(cells)
    if has_decimal_points:  # Try the fast way first.
        with suppress(pa.ArrowInvalid):
            return _floats(cells), np.zeros(len(cells), dtype=bool)
    text = _tidy(cells)
    user_marks = _tidy(pa.array(source.missing, pa.string())).to_pylist()
    missing = pc.is_in(text, pa.array([*MISSING_TEXT, *user_marks]))
    text = pc.if_else(missing, "", text)
    mark = source.decimal or _find_decimal_mark(table, column, text)
    readable = pc.match_substring_regex(text, _number_pattern(mark))
    digits = pc.replace_substring_regex(pc.if_else(readable, text, None), f"[ '{_OTHER_MARK[mark]}]", "")
    values = _floats(pc.replace_substring(digits, mark, "."))
    return values, ~pc.or_(readable, missing).to_numpy(zero_copy_only=False)


def _tidy(cells: pa.Array) -> pa.Array:
    """Return the cells trimmed and in lower case, with plain minus signs and apostrophes."""
    text = pc.utf8_trim_whitespace(cells.fill_null(""))
    if pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        return pc.ascii_lower(text)
    punctuation = str.maketrans("\u2212\u2013\u2019", "--'")
    return pa.array([plain_name(cell).translate(punctuation) for cell in text.to_pylist()], pa.string())


def _number_pattern(mark: str) -> str:
    """Return a pattern for a number whose decimal mark is `mark`, such as `-1,234.5` or `1.2e3`."""
    point = re.escape(mark)
    grouped = rf"[1-9]\d{{0,2}}([ '{_OTHER_MARK[mark]}]\d{{3}})+"
    return rf"^[+-]?((\d+|{grouped})({point}\d*)?|{point}\d+)(e[+-]?\d{{1,3}})?$"


def _votes_for_point(text: pa.Array) -> int:
    """Return how many more cells are numbers with a decimal point than with a decimal comma."""
    point, comma = (pc.match_substring_regex(text, _number_pattern(mark)).true_count for mark in ".,")
    return point - comma


def _grouping_mark(text: pa.Array) -> str | None:
    """Return the thousands separator of a column like `812`, `1.640`, `4.529`, or None for any other.

    Decimals are either padded with zeros or trimmed, so they would not give both `812` and `1.640`.
    """
    # Such as `1234`, `0.5` or `1.25`, which a column with grouped thousands and no decimals cannot have.
    not_grouped = r"^[+-]?(\d{4}|0[.,]|\d+[.,](\d\d?|\d{4,})$)"
    if any(pc.match_substring_regex(part, not_grouped).true_count for part in (text[:100], text)):
        return None
    if not pc.match_substring_regex(text, r"^[+-]?[1-9]\d\d$").true_count:
        return None
    padded = (mark for mark in ".," if pc.match_substring_regex(text, rf"^[+-]?\d+[{mark}]\d\d0$").true_count)
    return next(padded, None)


def _find_decimal_mark(table: Table, column: int, text: pa.Array) -> str:
    """Infer the decimal mark from the column's cells, or else from the other columns, or raise an error.

    Commas between the cells speak for a decimal point.
    """
    votes = _votes_for_point(text)
    doubtful = pc.match_substring_regex(text, _AMBIGUOUS_NUMBER)
    if table.comma_separated and not _grouping_mark(text):
        votes += pc.and_(doubtful, pc.match_substring(text, ".")).true_count
    if not votes and doubtful.true_count:
        text_columns = [cells for cells in table.columns if pa.types.is_string(cells.type)]
        votes = sum(_votes_for_point(_tidy(cells)) for cells in text_columns)
        if not votes and not table.comma_separated:
            marks = {_grouping_mark(cells) for cells in text_columns}
            votes = ("," in marks) - ("." in marks)
        if not votes:
            raise InputError(
                f"{table.describe(column, pc.index(doubtful, True).as_py())} may hold a decimal mark or a thousands "
                'mark, and nothing in the file says which. Set decimal = "." or decimal = "," in ramp.toml.'
            )
    return "," if votes < 0 else "."
