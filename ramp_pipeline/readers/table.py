"""`Table`, which holds a file's cells before they are parsed as times or numbers, and records its bad rows."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from ramp_pipeline.errors import InputError, suggest

# A file may have this many bad rows, or this share of its rows if that is more. With more it is refused.
FEW_ROWS = 5
FEW_SHARE = 0.02
_MAX_LISTED = 10


def plain_name(name: str) -> str:
    """Return the name in lower case with single spaces, so that saving a file again does not change it."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").casefold().split())


def name_key(name: str) -> str:
    """Return a key for comparing names, under which `Issue Time`, `issueTime` and `issue_time` are equal."""
    return plain_name(name).replace(" ", "").replace("_", "")


def split_camel_case(name: str) -> str:
    """Put a space before each capital that follows a small letter: `startTime` gives `start Time`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)


def heading_words(heading: str) -> list[str]:
    """Return a heading's words in lower case, without digits or signs: `stopTime_1` gives `stop` and `time`."""
    return re.findall(r"[^\W\d_]+", split_camel_case(heading).lower())


def is_scalar(cells: pa.Array) -> bool:
    """Return whether a column can be read as text. Parquet may also hold lists, structs and bytes."""
    return not (pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type))


@dataclass(frozen=True)
class Part:
    """One sheet of a workbook or member of an archive: where its rows begin, and the text around them.

    `preamble` and `envelope` are as in `Table`. A plain file has a single part, with no name.
    """

    first_line: int
    preamble: list[str]
    envelope: dict[str, str]
    name: str = ""


@dataclass
class Table:
    """The named columns of one file, as text or in the file's own types. Every format is loaded into one.

    The readers change a table in place. A bad row is not removed at once: `set_aside` records it, and `usable` later
    says which rows are left, or refuses the file.
    """

    path: Path
    names: list[str]
    columns: list[pa.Array]
    lines: np.ndarray
    """Each row's line or row number in the file, counted from 1, for messages."""
    row_word: str = "row"
    """What messages call a row of this format, such as `line` or `record`."""
    comma_separated: bool = False
    """Whether a comma is unlikely to be the decimal mark, as when commas separate the cells."""
    units: dict[int, str] = field(default_factory=dict)
    """Units by column position, where the file gives them apart from the names."""
    rows_per_line: int = 1
    """How many rows each line of a wide table became. `lines // rows_per_line` is the line in the file."""
    preamble: list[str] = field(default_factory=list)
    """The lines of text outside the rows, such as titles and comments."""
    envelope: dict[str, str] = field(default_factory=dict)
    """The single values that stand around the rows of a JSON or XML file, by their dotted paths."""
    notes: list[str] = field(default_factory=list)
    """What the user should be told about how the file was read."""
    stacked: list[Part] = field(default_factory=list)
    """The parts of a table that was joined from several."""
    _faults: list[tuple[np.ndarray, str]] = field(default_factory=list, init=False)
    """For each fault found, the `lines` that have it and the message about the first of them."""

    @property
    def parts(self) -> list[Part]:
        """The sheets or archive members that the rows came from. There is always at least one."""
        return self.stacked or [Part(0, self.preamble, self.envelope)]

    def add_column(self, name: str, by_part: Sequence[str]) -> int:
        """Add a column with one value for all the rows of each part, and return its position."""
        first_lines = [part.first_line for part in self.parts]
        part_of_row = np.searchsorted(first_lines, self.lines // self.rows_per_line, side="right") - 1
        self.names = [*self.names, name]
        self.columns = [*self.columns, pa.array(by_part, pa.string()).take(part_of_row)]
        return len(self.names) - 1

    def note(self, sentence: str) -> None:
        """Add a note for the user that starts with the file's name, unless that note is there already."""
        if (note := f"{self.path.name}: {sentence}") not in self.notes:
            self.notes.append(note)

    def find(self, name: str, key: str) -> int:
        """Return the position of the column `name`, which may also be its number, counted from 1.

        An exact match goes before one that differs in case or spacing. If there is no such column, the error tells the
        user to correct the setting `key`.
        """
        matches = [column for column, heading in enumerate(self.names) if heading.strip() == name]
        matches = matches or [
            column for column, heading in enumerate(self.names) if name_key(heading) == name_key(name)
        ]
        matches = matches or [column for column in self.units if name_key(self.heading(column)) == name_key(name)]
        if not matches and name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if not matches:
            hint = suggest(name, [heading.strip()[:60] for heading in self.names[:50] if heading.strip()])
            if self.row_word == "line" and not "".join(self.names).isascii():
                hint += " If the names look garbled, set `encoding`, such as cp932 or cp1251."
            raise InputError(f"{self.path}: there is no column '{name}'. {hint} Set `{key}` in ramp.toml to its name.")
        if len(matches) > 1:
            raise InputError(f"{self.path}: {len(matches)} columns are named '{name}'. Give each its own name.")
        return matches[0]

    def first(self, names: Sequence[str]) -> int | None:
        """Return the position of the first of `names` that is a column, or None if none is."""
        keys = set(map(name_key, self.names))
        return next((self.find(name, "files") for name in names if name_key(name) in keys), None)

    def heading(self, column: int) -> str:
        """Return the column's name, followed by its unit in brackets if the file gives that separately."""
        name = self.names[column].strip()
        return f"{name} ({self.units[column]})" if self.units.get(column) else name

    def text(self, column: int) -> pa.Array:
        """Return the column's cells as strings. A missing cell is the empty string."""
        cells = self.columns[column]
        try:
            if pa.types.is_floating(cells.type):  # A cast would write large numbers with an exponent.
                distinct = cells.dictionary_encode()
                numbers = distinct.dictionary.to_pylist()
                written = [f"{number:f}".rstrip("0").removesuffix(".").replace("nan", "") for number in numbers]
                cells = pa.array(written, pa.string()).take(distinct.indices)
            return cells.cast(pa.string()).fill_null("")
        except pa.ArrowException:
            raise InputError(f"{self.describe(column, 0)} is not text. Name another column in ramp.toml.") from None

    def sample(self, rows: np.ndarray) -> "Table":
        """Return a new table with only the rows at these positions, and with no rows set aside."""
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows], units=dict(self.units))

    def head(self, n_rows: int) -> "Table":
        """Return a `sample` of the first `n_rows` rows, or of all if there are fewer."""
        return self.sample(np.arange(min(n_rows, len(self.lines))))

    def keep(self, rows: np.ndarray) -> None:
        """Keep only the rows where the boolean mask `rows` is true. The others are not counted as bad."""
        self.columns = [column.filter(rows) for column in self.columns]
        self.lines = self.lines[rows]

    def describe(self, column: int, row: int) -> str:
        """Return the start of a message about one cell, such as `a.csv, line 7: 'x' in column 'power'`."""
        cell = self.columns[column].slice(row, 1)
        text = cell.cast(pa.string())[0].as_py() if pa.types.is_temporal(cell.type) else cell[0].as_py()
        shown = "an empty cell" if text in (None, "") else repr(str(text)[:60])
        line = self.lines[row] // self.rows_per_line
        return f"{self.path}, {self.row_word} {line}: {shown} in column '{self.names[column].strip()}'"

    def set_aside(self, bad: np.ndarray, column: int, complaint: str) -> None:
        """Record the rows where the mask `bad` is true as bad.

        `complaint` completes a sentence about the first such cell in `column`, and gives the cause and the remedy.
        """
        if bad.any():
            self.set_aside_lines(self.lines[bad], f"{self.describe(column, int(bad.argmax()))} {complaint}")

    def set_aside_lines(self, lines: np.ndarray, message: str) -> None:
        """Record bad rows by their line numbers, with a whole message. They need not be in the table."""
        self._faults.append((lines, message))

    def _bad_lines(self) -> np.ndarray:
        return np.unique(np.concatenate([self.lines[:0], *(lines for lines, _ in self._faults)]))

    def good_rows(self) -> np.ndarray:
        """Return a mask of the rows that are not set aside."""
        return ~np.isin(self.lines, self._bad_lines())

    def describe_faults(self) -> tuple[int, str]:
        """Return the number of bad rows, and a message with the first one's fault and the others' lines."""
        bad_lines = self._bad_lines()
        if not len(bad_lines):
            return 0, ""
        _, message = min(self._faults, key=lambda fault: fault[0].min())
        if other_lines := list(map(str, bad_lines[1:])):
            listed = ", ".join(other_lines[:_MAX_LISTED])
            if len(other_lines) > _MAX_LISTED:
                listed += ", …"
            message += f" Other {self.row_word}s that cannot be right: {listed}."
        return len(bad_lines), message.replace(str(self.path), self.path.name)

    def usable(self) -> tuple[np.ndarray, int, str]:
        """Return a mask of the good rows, the number of bad rows, and the message of the commonest fault.

        Raises `InputError` if there are too many bad rows to set aside.
        """
        if not self._faults:
            return np.ones(len(self.lines), dtype=bool), 0, ""
        good = self.good_rows()
        n_good = int(good.sum())
        n_bad = len(self._bad_lines())
        _, message = max(self._faults, key=lambda fault: len(fault[0]))
        if n_bad > n_good or n_bad > max(FEW_ROWS, FEW_SHARE * (n_good + n_bad)):
            raise InputError(f"{message} Bad rows: {n_bad:,} of {n_good + n_bad:,}, too many to set aside.")
        return good, n_bad, message.replace(str(self.path), self.path.name)

    def split_lines(self, n_rows: int) -> None:
        """Repeat each row `n_rows` times, as the first step in turning a wide table into a long one."""
        repeated = np.repeat(np.arange(len(self.lines)), n_rows)
        self.columns = [column.take(repeated) for column in self.columns]
        self.lines = (n_rows * self.lines[:, None] + np.arange(n_rows)).ravel()
        self._faults = [(n_rows * lines, message) for lines, message in self._faults]
        self.rows_per_line = n_rows


def stack(path: Path, parts: Sequence[tuple[str, Table]]) -> Table:
    """Join the named tables of one file, such as its sheets, one below the other.

    They must have the same columns and units. Line numbers run on from one table to the next.
    """
    first_name, first = parts[0]
    keys = list(map(name_key, first.names))
    comma_separated = all(part.comma_separated for _, part in parts)
    joined = Table(path, first.names, [], np.arange(0), first.row_word, comma_separated, first.units)
    lines = []
    n_lines_before = 0
    for name, part in parts:
        if list(map(name_key, part.names)) != keys or part.units != first.units:
            raise InputError(
                f"{path}: '{name}' and '{first_name}' have different columns or units. Save them as two files."
            )
        lines.append(part.lines + n_lines_before)
        joined.stacked += [
            replace(
                inner, first_line=n_lines_before + max(inner.first_line, 1), name=f"{name}/{inner.name}".rstrip("/")
            )
            for inner in part.parts
        ]
        for bad, message in part._faults:
            joined.set_aside_lines(bad + n_lines_before, message.replace(str(part.path), f"{path}/{name}"))
        all_lines = [part.lines, *(bad for bad, _ in part._faults)]
        n_lines_before += max(int(numbers.max(initial=0)) for numbers in all_lines)
    joined.lines = np.concatenate(lines)
    joined.preamble = list(dict.fromkeys(line for _, part in parts for line in part.preamble))
    joined.notes = list(dict.fromkeys(note for _, part in parts for note in part.notes))
    joined.envelope = {
        key: value for key, value in first.envelope.items() if all(part.envelope.get(key) == value for _, part in parts)
    }
    for pieces in zip(*(part.columns for _, part in parts), strict=True):
        have_one_type = len({piece.type for piece in pieces}) == 1
        joined.columns.append(
            pa.concat_arrays([piece if have_one_type else piece.cast(pa.string()) for piece in pieces])
        )
    return joined
