"""The unit that a file states for a column: in its cells, its heading, a column of units, or a remark."""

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
from ramp_pipeline.readers.table import Table, name_key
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
_MAX_HEADER_ROWS, _SAMPLE_CELLS = 4, 200
_UNIT_WORD = (
    r"(?:units?(?: ?of ?measure(?:ment)?)?|uom|(?:mass|maß)?einheit(?:en)?|unités?|unidad(?:es)?|unità|eenheid"
    r"|enhe[dt])"
)
_NUMBER = r"[-+]?[\d.,' ]*\d"
_DATE_OR_CLOCK = re.compile(r"\d+[-/.: ]\w+[-/., ]+\d|\d\d?:\d\d|\d{8}")
_CLAUSE_END = re.compile(r"[;|]|, |,(?!\d)|\. (?=[A-Z])| (?:and|und|et) ")
_FILLER = re.compile(rf"\b(?:{_UNIT_WORD}|all|alle|values?|werte|angaben|valeurs|valores|data|are|is|given|in|en)\b|\W")
_RATING = re.compile(r"(?<!of )capacit|rated|nominal|install|nameplate|nenn|kapazit|maxim|limit|price|preis|thresh")
_OUTPUT_WORDS = re.compile(
    r"power|output|generation|production|energ|leistung|erzeugung|einspeisung|puissance|potenc|potenz|vermogen|effekt"
)
_SPEED_WORDS = re.compile(r"speed|\bwinds?\b(?! gust)|geschwindigkeit|vitesse|velocid|velocit|snelheid|hastighe")
_TIME_WORDS = re.compile(r"time|date|hour|day|period|interval|\d*")


def take_units(table: Table) -> None:
    """Take in the further header rows, if they state units. Their repeats in joined sheets go too."""
    top = table.sample(np.arange(min(_MAX_HEADER_ROWS + 1, len(table.lines))))
    if any(pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type) for cells in top.columns):
        return
    rows = list(zip(*(top.text(place).to_pylist() for place in range(len(top.names))), strict=True))
    heads = list(takewhile(_is_header_row, rows[:_MAX_HEADER_ROWS]))
    below = rows[len(heads)] if len(rows) > len(heads) else [""] * len(top.names)
    units = {
        place: unit
        for cells in heads
        for place, cell in enumerate(cells)
        if cell != below[place] and (unit := _unit_in_header_cell(cell))
    }
    if not units:
        return
    texts = [table.text(place) for place in range(len(table.names))]
    is_head = [np.all([pc.equal(text, cell) for text, cell in zip(texts, head, strict=True)], 0) for head in heads]
    table.keep(~np.any(is_head, 0))
    table.units = table.units | units
    _complete_names(table, heads[0])


def _is_header_row(cells: tuple[str, ...]) -> bool:
    """It has no time, and no number but perhaps a station's in its first cell."""
    if any(_DATE_OR_CLOCK.match(cell) and not is_unit(cell) for cell in cells):
        return False
    return not any(re.fullmatch(rf"{_NUMBER}(e[-+]?\d+)?", cell, re.IGNORECASE) for cell in cells[1:])


def _unit_in_header_cell(cell: str) -> str:
    bare = cell.strip(" ()[]")
    if is_unit(bare) or zone_in_heading(bare):
        return bare
    unit = unit_in_heading(cell, (*OUTPUT, *SPEED))
    return unit.name if unit and not re.match(_NUMBER, cell) else ""


def _complete_names(table: Table, second_row: tuple[str, ...]) -> None:
    """Where one name spans several columns, as `T1` over `Speed (m/s)` and `Power (kW)`, join the two rows."""
    counts, names, above = Counter(table.names), [], ""
    for name, below in zip(table.names, second_row, strict=True):
        above = name.strip() or above
        is_shared = counts[name] > 1 or not name.strip()
        is_name = below and not is_unit(below.strip(" ()[]"))
        names.append(f"{above} {split_unit(below)[0]}".strip() if is_shared and is_name else name)
    table.names = names


def take_power_unit(table: Table, column: int, setting: str | None, is_main: bool = True) -> str | None:
    """The `setting`, or else the unit that the file states. Call it before the numbers are parsed: see `take_unit`.

    A column that is not the main one takes only what is said of that very column.
    """
    stated = take_unit(table, column, OUTPUT, is_main)
    if setting is None:
        if is_main and not stated:
            _note_unknown_unit(table)
        return only_unit(table, column, stated, "unit", "MW")
    if stated and setting not in {each.value for each in stated}:
        note_clash(table, stated[0], "unit", setting)
    return setting


def _note_unknown_unit(table: Table) -> None:
    """A column `unit` with one value throughout may hold a spelling that is not known here."""
    for place, owner in unit_columns(table).items():
        cells = [cell for cell in pc.unique(table.text(place)).to_pylist() if cell.strip(" -")]
        if not owner and len(cells) == 1:
            table.note(
                f"{cells[0][:40]!r} in column '{table.names[place].strip()}' is no known unit of power, so the values "
                "are read in MW. Set `unit` to confirm or change that."
            )


def only_unit(table: Table, column: int, stated: list[Statement], key: str, default: str) -> str | None:
    """The one unit among `stated`. Where the remarks of a single table name the default too, that holds."""
    by_unit = {each.value: each.quote for each in stated}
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
    """What the place nearest to the column's values says of their unit. A unit in the cells is taken out of them.

    With `takes_general`, what is said of no column in particular counts too, as in `Unit: kW`.
    """
    if in_cells := _take_from_cells(table, column, quantities):
        return [in_cells]
    own = parse_unit(table.units.get(column, ""))
    if unit := own if own and own.quantity in quantities else unit_in_heading(table.heading(column), quantities):
        return [Statement(unit.name, table.heading(column))]
    owners = unit_columns(table)
    named, general = _in_remarks(table, column, quantities)
    for owner, remarked in [(name_key(table.names[column]), named), *([("", general)] if takes_general else [])]:
        listed = [each for place in owners if owners[place] == owner for each in _in_column(table, place, quantities)]
        if listed or remarked:
            return listed or remarked
    return []


def _take_from_cells(table: Table, column: int, quantities: tuple[Quantity, ...]) -> Statement | None:
    """Most cells must have the unit. Those with another stay as they are, and are then no numbers."""
    cells = table.columns[column]
    if not pa.types.is_string(cells.type):
        return None
    filled = cells.filter(pc.match_substring_regex(cells, r"\d")) if _may_hold_units(cells) else cells[:0]
    sample = filled[:_SAMPLE_CELLS].to_pylist()
    suffixes = Counter(found[1] for cell in sample if (found := re.fullmatch(rf"{_NUMBER}\s*(\D.*)", cell)))
    for suffix, count in suffixes.most_common(1):
        if 2 * count > len(sample) and (unit := parse_unit(suffix)) and unit.quantity in quantities:
            bare = pc.replace_substring_regex(cells, rf"(\d)[\s\pZ]*\Q{suffix}\E$", r"\1")
            table.columns[column], table.units[column] = bare, unit.name
            return Statement(unit.name, next(cell for cell in sample if cell.endswith(suffix)))
    return None


def _may_hold_units(cells: pa.Array) -> bool:
    """A quick look, which spares a search of every plain column."""
    spread = cells.take(np.linspace(0, len(cells) - 1, min(len(cells), _SAMPLE_CELLS)).astype(int))
    return bool(pc.match_substring_regex(spread, r"\d[\s\pZ]*[\pL%]").true_count)


def unit_columns(table: Table) -> dict[int, str]:
    """The columns named like `unit` or `speed_unit`, each with the key of the name that it describes, if any."""
    owners = _owners_by_name(tuple(table.names))
    return {place: owner for place, owner in owners.items() if pa.types.is_string(table.columns[place].type)}


@lru_cache(maxsize=4)  # it is asked once for each column, and an ensemble has thousands
def _owners_by_name(names: tuple[str, ...]) -> dict[int, str]:
    patterns = (rf"{_UNIT_WORD}[ .-]+(.*)", rf"(?:(.*?)[ .-]+)?{_UNIT_WORD}")
    return {
        place: name_key(found[1] or "")
        for place, name in enumerate(names)
        for pattern in patterns
        if (found := re.fullmatch(pattern, as_words(name)))
    }


def _in_column(table: Table, place: int, quantities: tuple[Quantity, ...]) -> list[Statement]:
    """Nothing if the column holds anything but units, as one of generating units does."""
    distinct = pc.unique(table.text(place)).to_pylist()
    cells = [bare for cell in distinct if (bare := cell.strip(" -.*()[]\t\0"))]
    if not all(map(is_unit, cells)):
        return []
    units = {cell: unit for cell in cells if (unit := parse_unit(cell)) and unit.quantity in quantities}
    return [Statement(unit.name, f"{table.names[place].strip()}: {cell}") for cell, unit in units.items()]


def _in_remarks(table: Table, column: int, quantities: tuple[Quantity, ...]) -> tuple[list[Statement], list[Statement]]:
    """What the remarks say of this column by name, and what they say in general."""
    named, general = [], []
    own = _short_name(table.names[column])
    for subject, unit, quote in _unit_clauses(table, quantities):
        label, _, text = subject.partition(":")
        is_bare = not _FILLER.sub("", f"{label.rpartition('.')[2]} {text}")
        # A bare `%` is as likely to be about something else.
        is_for_all = is_bare and (unit.quantity != "share" or re.search(_UNIT_WORD, subject))
        if not own.isdecimal() and _names(subject, own):
            named.append(Statement(unit.name, quote))
        elif is_for_all or _is_about(table, own, subject, unit):
            general.append(Statement(unit.name, quote))
    return named, general


def _unit_clauses(table: Table, quantities: tuple[Quantity, ...]) -> Iterator[tuple[str, Unit, str]]:
    """Each clause that gives a unit: its other words, the unit, and the remark. `Rated power: 2 MW` gives an amount."""
    for remark in remarks_in(table.parts):
        for clause in _CLAUSE_END.split(remark.whole):
            for each in find_units(clause.strip()):
                before, after = clause.strip()[: each.start], clause.strip()[each.end :]
                is_amount = re.search(r"\d[ -]?$", before) or re.match(r"[)\]]? *[:=] *\d", after)
                is_rate = re.search(r"(/|\bper )$", before)
                subject = as_words(before + after)
                if each.unit.quantity in quantities and not (is_amount or is_rate or _RATING.search(subject)):
                    yield subject, each.unit, remark.quote


def _short_name(name: str) -> str:
    """A column's name as a remark would give it: in words, with no unit and no path."""
    return as_words(re.split(r"\.(?=[A-Za-z])", split_unit(name)[0])[-1])


def _names(subject: str, name: str) -> bool:
    return bool(name and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", subject))


def _is_about(table: Table, own: str, subject: str, unit: Unit) -> bool:
    """Whether a clause that does not name the column speaks of what it holds, as a title does."""
    if unit.quantity == "speed":
        return bool(_SPEED_WORDS.search(subject))
    if unit.quantity == "share" or (unit.quantity == "energy" and "power" in own):
        return False
    others = (name for name in map(_short_name, table.names) if not _TIME_WORDS.fullmatch(name))
    return bool(_OUTPUT_WORDS.search(subject)) and not any(_names(subject, name) for name in others)
