"""Find the unit that a file states for a column: in its cells, its heading, a column of units, or a remark.

The functions whose names start with `take_` also take the units out of the table's rows or cells, so that only numbers
are left.
"""

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.stated_zones import zone_in_heading
from ramp_pipeline.readers.statements import Statement, as_words, note_clash, remarks_in
from ramp_pipeline.readers.table import Table, is_scalar, name_key
from ramp_pipeline.readers.units import (
    OUTPUT,
    Quantity,
    Unit,
    find_units,
    is_unit,
    parse_unit,
    split_unit,
    unit_in_heading,
)

SPEED: tuple[Quantity, ...] = ("speed",)
_MAX_HEADER_ROWS = 4
_SAMPLE_CELLS = 200
# The word `unit` in several languages.
_UNIT_WORD = (
    r"(?:units?(?: ?of ?measure(?:ment)?)?|uom|(?:mass|maß)?einheit(?:en)?|unités?|unidad(?:es)?|unità|eenheid"
    r"|enhe[dt])"
)
_NUMBER = r"[-+]?[\d.,' ]*\d"
_DATE_OR_CLOCK = re.compile(r"\d+[-/.: ]\w+[-/., ]+\d|\d\d?:\d\d|\d{8}")
_CLAUSE_END = re.compile(r"[;|]|, |,(?!\d)|\. (?=[A-Z])| (?:and|und|et) ")
# Words that say nothing about which column a unit is for, as in `All values are given in kW`.
_FILLER = re.compile(rf"\b(?:{_UNIT_WORD}|all|alle|values?|werte|angaben|valeurs|valores|data|are|is|given|in|en)\b|\W")
# Words that show a unit to belong to something else, as in `Rated power (kW)`.
_RATING = re.compile(r"(?<!of )capacit|rated|nominal|install|nameplate|nenn|kapazit|maxim|limit|price|preis|thresh")
# Words which show that a clause is about a farm's output, in several languages.
_OUTPUT_WORDS = re.compile(
    r"power|output|generation|production|energ|leistung|erzeugung|einspeisung|puissance|potenc|potenz|vermogen|effekt"
)
# Words which show that a clause is about the wind's speed.
_SPEED_WORDS = re.compile(r"speed|\bwinds?\b(?! gust)|geschwindigkeit|vitesse|velocid|velocit|snelheid|hastighe")
_TIME_WORDS = re.compile(r"time|date|hour|day|period|interval|\d*")


def take_unit_rows(table: Table) -> None:
    """Move the units in further header rows into `table.units`, and drop those rows.

    Their repeats in joined sheets are dropped too. If no such row states a unit, the table is unchanged.
    """
    top = table.head(_MAX_HEADER_ROWS + 1)
    if not all(map(is_scalar, top.columns)):
        return
    rows = list(zip(*(top.text(column).to_pylist() for column in range(len(top.names))), strict=True))
    header_rows = list(takewhile(_is_header_row, rows[:_MAX_HEADER_ROWS]))
    first_data = rows[len(header_rows)] if len(rows) > len(header_rows) else [""] * len(top.names)
    units = {}
    for cells in header_rows:
        for column, cell in enumerate(cells):
            # A cell that the data repeats belongs to a column of units, and is no heading.
            if cell != first_data[column] and (unit := _unit_in_header_cell(cell)):
                units[column] = unit
    if not units:
        return

    texts = [table.text(column) for column in range(len(table.names))]
    is_header = np.zeros(len(table.lines), bool)
    for cells in header_rows:
        is_header |= np.all([pc.equal(text, cell) for text, cell in zip(texts, cells, strict=True)], axis=0)
    table.keep(~is_header)
    table.units = table.units | units
    _complete_names(table, header_rows[0])


def _is_header_row(cells: tuple[str, ...]) -> bool:
    """Return whether a row has no time and no number, except perhaps a station's number in its first cell."""
    if any(_DATE_OR_CLOCK.match(cell) and not is_unit(cell) for cell in cells):
        return False
    return not any(re.fullmatch(rf"{_NUMBER}(e[-+]?\d+)?", cell, re.IGNORECASE) for cell in cells[1:])


def _unit_in_header_cell(cell: str) -> str:
    """Return the unit or the zone that a header cell gives, or an empty string."""
    bare = cell.strip(" ()[]")
    if is_unit(bare) or zone_in_heading(bare):
        return bare
    unit = unit_in_heading(cell, (*OUTPUT, *SPEED))
    return unit.name if unit and not re.match(_NUMBER, cell) else ""


def _complete_names(table: Table, second_row: tuple[str, ...]) -> None:
    """Where one name spans several columns, as `T1` over `Speed (m/s)` and `Power (kW)`, join the two rows."""
    counts = Counter(table.names)
    names = []
    above = ""
    for name, below in zip(table.names, second_row, strict=True):
        above = name.strip() or above
        is_shared = counts[name] > 1 or not name.strip()
        is_name = below and not is_unit(below.strip(" ()[]"))
        names.append(f"{above} {split_unit(below)[0]}".strip() if is_shared and is_name else name)
    table.names = names


def take_power_unit(table: Table, column: int, setting: str | None, is_main: bool = True) -> str | None:
    """Return the unit of a column of power: the `setting`, or else the one that the file states, or None.

    Call it before the numbers are parsed, since it removes a unit from the cells. A column that is not the main one
    takes only what is said of that very column, and no general remark such as `Unit: kW`.
    """
    stated = take_unit(table, column, OUTPUT, is_main)
    if setting is None:
        if is_main and not stated:
            _note_unknown_unit(table)
        return single_unit(table, column, stated, "unit", "MW")
    if stated and setting not in {statement.value for statement in stated}:
        note_clash(table, stated[0], "unit", setting)
    return setting


def _note_unknown_unit(table: Table) -> None:
    """Add a note if a column `unit` has one value throughout, which may be an unknown spelling of a unit."""
    for column, described in unit_columns(table).items():
        cells = [cell for cell in pc.unique(table.text(column)).to_pylist() if cell.strip(" -")]
        if not described and len(cells) == 1:
            table.note(
                f"{cells[0][:40]!r} in column '{table.names[column].strip()}' is no known unit of power, so the values "
                "are read in MW. Set `unit` to confirm or change that."
            )


def single_unit(table: Table, column: int, stated: list[Statement], key: str, default: str) -> str | None:
    """Return the one unit among `stated`, or None if there is none.

    Several units raise an `InputError` that asks for the setting `key`. The exception is where the remarks of a single
    table name the `default` among them: that is then returned, with a note.
    """
    by_unit = {statement.value: statement.quote for statement in stated}
    if len(by_unit) < 2:
        return next(iter(by_unit), None)
    quotes = " and ".join(f"'{quote}'" for quote in list(by_unit.values())[:3])
    doubt = f"the unit of '{table.names[column].strip()}' is not clear, since the file says {quotes}."
    if default in by_unit and len(table.parts) == 1 and not unit_columns(table):
        table.note(f"{doubt} It is read in {default}. Set `{key}` if that is wrong.")
        return default
    raise InputError(
        f"{table.path}: {doubt} Set `{key}` in ramp.toml. If the rows differ in unit, choose some with `where`, "
        "or save them as two files."
    )


def take_unit(table: Table, column: int, quantities: tuple[Quantity, ...], takes_general: bool) -> list[Statement]:
    """Return what the file says about the column's unit, from the place that is nearest to its values.

    The cells come first, then the heading, and then columns of units and remarks. A unit in the cells is removed from
    them. Only units of these `quantities` count. With `takes_general`, what is said of no column in particular counts
    too, as in `Unit: kW`.
    """
    if in_cells := _take_from_cells(table, column, quantities):
        return [in_cells]

    unit = parse_unit(table.units.get(column, ""))
    if unit is None or unit.quantity not in quantities:
        unit = unit_in_heading(table.heading(column), quantities)
    if unit:
        return [Statement(unit.name, table.heading(column))]

    by_name, general = _in_remarks(table, column, quantities)
    stated = _in_unit_columns(table, name_key(table.names[column]), quantities) or by_name
    if not stated and takes_general:
        stated = _in_unit_columns(table, "", quantities) or general
    return stated


def _in_unit_columns(table: Table, described: str, quantities: tuple[Quantity, ...]) -> list[Statement]:
    """Return the units in the columns of units that describe the name `described`, as `unit_columns` gives it."""
    columns = [column for column, name in unit_columns(table).items() if name == described]
    return [statement for column in columns for statement in _in_column(table, column, quantities)]


def _take_from_cells(table: Table, column: int, quantities: tuple[Quantity, ...]) -> Statement | None:
    """Remove a unit from cells such as `5000 kW`, and return it. Return None unless most cells have it.

    Cells with another unit stay as they are, and are then unreadable.
    """
    cells = table.columns[column]
    if not pa.types.is_string(cells.type) or not _may_hold_units(cells):
        return None
    sample = cells.filter(pc.match_substring_regex(cells, r"\d"))[:_SAMPLE_CELLS].to_pylist()
    matches = (re.fullmatch(rf"{_NUMBER}\s*(\D.*)", cell) for cell in sample)
    suffixes = Counter(match[1] for match in matches if match)
    if not suffixes:
        return None
    suffix, count = suffixes.most_common(1)[0]
    unit = parse_unit(suffix)
    if 2 * count <= len(sample) or unit is None or unit.quantity not in quantities:
        return None
    table.columns[column] = pc.replace_substring_regex(cells, rf"(\d)[\s\pZ]*\Q{suffix}\E$", r"\1")
    table.units[column] = unit.name
    return Statement(unit.name, next(cell for cell in sample if cell.endswith(suffix)))


def _may_hold_units(cells: pa.Array) -> bool:
    """Return whether a sample of the cells has a letter after a digit. This saves searching plain columns."""
    spread = cells.take(np.linspace(0, len(cells) - 1, min(len(cells), _SAMPLE_CELLS)).astype(int))
    return bool(pc.match_substring_regex(spread, r"\d[\s\pZ]*[\pL%]").true_count)


def unit_columns(table: Table) -> dict[int, str]:
    """Map the position of each column of units to the `name_key` of the column that it describes.

    That is `speed` for a column `speed_unit`, and empty for a column `unit`.
    """
    candidates = _unit_columns_by_name(tuple(table.names))
    return {
        column: described for column, described in candidates.items() if pa.types.is_string(table.columns[column].type)
    }


@lru_cache(maxsize=4)  # it is asked once for each column, and an ensemble has thousands
def _unit_columns_by_name(names: tuple[str, ...]) -> dict[int, str]:
    described = {}
    for column, name in enumerate(names):
        for pattern in (rf"{_UNIT_WORD}[ .-]+(.*)", rf"(?:(.*?)[ .-]+)?{_UNIT_WORD}"):  # `unit speed`, `speed unit`
            if match := re.fullmatch(pattern, as_words(name)):
                described[column] = name_key(match[1] or "")
    return described


def _in_column(table: Table, column: int, quantities: tuple[Quantity, ...]) -> list[Statement]:
    """Return the units in a column. It has none if it holds anything else, such as the names of generating units."""
    distinct = pc.unique(table.text(column)).to_pylist()
    cells = list(filter(None, (cell.strip(" -.*()[]\t\0") for cell in distinct)))
    if not all(map(is_unit, cells)):
        return []
    statements = []
    for cell in dict.fromkeys(cells):
        unit = parse_unit(cell)
        if unit and unit.quantity in quantities:
            statements.append(Statement(unit.name, f"{table.names[column].strip()}: {cell}"))
    return statements


def _in_remarks(table: Table, column: int, quantities: tuple[Quantity, ...]) -> tuple[list[Statement], list[Statement]]:
    """Return the units that the remarks give for this column by name, and those that they give in general."""
    named = []
    general = []
    column_name = _short_name(table.names[column])
    for subject, unit, quote in _unit_clauses(table, quantities):
        label, _, text = subject.partition(":")
        is_bare = not _FILLER.sub("", f"{label.rpartition('.')[2]} {text}")
        # A bare `%` is as likely to be about something else.
        is_for_all = is_bare and (unit.quantity != "share" or re.search(_UNIT_WORD, subject))
        if not column_name.isdecimal() and _mentions(subject, column_name):
            named.append(Statement(unit.name, quote))
        elif is_for_all or _is_about(table, column_name, subject, unit):
            general.append(Statement(unit.name, quote))
    return named, general


def _unit_clauses(table: Table, quantities: tuple[Quantity, ...]) -> Iterator[tuple[str, Unit, str]]:
    """For each unit in a remark, yield the other words of its clause, the unit, and the whole remark.

    Amounts and rates are skipped, as in `Rated power: 2 MW` and `EUR/MWh`.
    """
    for remark in remarks_in(table.parts):
        for clause in map(str.strip, _CLAUSE_END.split(remark.whole)):
            for mention in find_units(clause):
                before, after = clause[: mention.start], clause[mention.end :]
                is_amount = re.search(r"\d[ -]?$", before) or re.match(r"[)\]]? *[:=] *\d", after)
                is_rate = re.search(r"(/|\bper )$", before)
                subject = as_words(before + after)
                if mention.unit.quantity in quantities and not (is_amount or is_rate or _RATING.search(subject)):
                    yield subject, mention.unit, remark.quote


def _short_name(name: str) -> str:
    """Return a column's name as a remark would give it: in words, with no unit and no path."""
    return as_words(re.split(r"\.(?=[A-Za-z])", split_unit(name)[0])[-1])


def _mentions(subject: str, name: str) -> bool:
    return bool(name and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", subject))


def _is_about(table: Table, column_name: str, subject: str, unit: Unit) -> bool:
    """Return whether a clause that does not name the column still speaks of what it holds, as a title does."""
    if unit.quantity == "speed":
        return bool(_SPEED_WORDS.search(subject))
    if unit.quantity == "share" or (unit.quantity == "energy" and "power" in column_name):
        return False
    others = (name for name in map(_short_name, table.names) if not _TIME_WORDS.fullmatch(name))
    return bool(_OUTPUT_WORDS.search(subject)) and not any(_mentions(subject, name) for name in others)
