"""A file's cells, before any is taken for a time or a number."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from ramp_pipeline.errors import InputError, suggest

FEW_ROWS = 5
FEW_SHARE = 0.02
_MAX_LISTED = 10


def plain_name(name: str) -> str:
    """A column's name without the differences of case and spacing that re-saving brings."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").casefold().split())


def name_key(name: str) -> str:
    """What two spellings of one name share, such as `Issue Time`, `issueTime` and `issue_time`."""
    return plain_name(name).replace(" ", "").replace("_", "")


@dataclass(frozen=True)
class Part:
    """What stands around the rows of one sheet, or of one member of an archive."""

    first_line: int
    preamble: list[str]
    envelope: dict[str, str]
    name: str = ""


@dataclass
class Table:
    """What every format gives: named columns, text or typed, and a record of the rows set aside."""

    path: Path
    names: list[str]
    columns: list[pa.Array]
    lines: np.ndarray
    """Where each row stands in the file, from 1."""
    row_word: str = "row"
    comma_separated: bool = False
    units: dict[int, str] = field(default_factory=dict)
    """By column, where they stand apart from the names."""
    rows_per_line: int = 1
    """Where each line of the file became several rows, `lines` counts those."""
    preamble: list[str] = field(default_factory=list)
    """The lines of text outside the rows, such as titles and comments."""
    envelope: dict[str, str] = field(default_factory=dict)
    """The single values that stand around the rows of a JSON or XML file, by their dotted paths."""
    notes: list[str] = field(default_factory=list)
    """What the user should be told about how the file was read."""
    stacked: list[Part] = field(default_factory=list)
    """The parts of a table that was joined from several."""
    _faults: list[tuple[np.ndarray, str]] = field(default_factory=list, init=False)

    @property
    def parts(self) -> list[Part]:
        return self.stacked or [Part(0, self.preamble, self.envelope)]

    def add_column(self, name: str, by_part: Sequence[str]) -> int:
        """Add a column with one value for all the rows of each part, and return its position."""
        first_lines = [part.first_line for part in self.parts]
        which = np.searchsorted(first_lines, self.lines // self.rows_per_line, side="right") - 1
        self.names = [*self.names, name]
        self.columns = [*self.columns, pa.array(by_part, pa.string()).take(which)]
        return len(self.names) - 1

    def note(self, sentence: str) -> None:
        """Tell the user something about this file, once."""
        if (note := f"{self.path.name}: {sentence}") not in self.notes:
            self.notes.append(note)

    def find(self, name: str, key: str) -> int:
        """The position of the column `name`, which the setting `key` asks for."""
        places = [place for place, each in enumerate(self.names) if each.strip() == name]
        places = places or [place for place, each in enumerate(self.names) if name_key(each) == name_key(name)]
        places = places or [place for place in self.units if name_key(self.heading(place)) == name_key(name)]
        if not places and name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if not places:
            hint = suggest(name, [each.strip()[:60] for each in self.names[:50] if each.strip()])
            if self.row_word == "line" and not "".join(self.names).isascii():
                hint += " If the names look garbled, set `encoding`, such as cp932 or cp1251."
            raise InputError(f"{self.path}: there is no column '{name}'. {hint} Set `{key}` in ramp.toml to its name.")
        if len(places) > 1:
            raise InputError(f"{self.path}: {len(places)} columns are named '{name}'. Give each its own name.")
        return places[0]

    def first(self, names: Sequence[str]) -> int | None:
        """The position of the first of these columns that there is."""
        keys = set(map(name_key, self.names))
        return next((self.find(name, "files") for name in names if name_key(name) in keys), None)

    def heading(self, column: int) -> str:
        """The name, with any unit."""
        name = self.names[column].strip()
        return f"{name} ({self.units[column]})" if self.units.get(column) else name

    def text(self, column: int) -> pa.Array:
        """The cells as text, which is empty where they are."""
        cells = self.columns[column]
        try:
            if pa.types.is_floating(cells.type):  # A cast would write large numbers with an exponent.
                distinct = cells.dictionary_encode()
                written = (f"{each:f}".rstrip("0").removesuffix(".") for each in distinct.dictionary.to_pylist())
                cells = pa.array([each.replace("nan", "") for each in written], pa.string()).take(distinct.indices)
            return cells.cast(pa.string()).fill_null("")
        except pa.ArrowException:
            raise InputError(f"{self.describe(column, 0)} is not text. Name another column in ramp.toml.") from None

    def sample(self, rows: np.ndarray) -> "Table":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows], units=dict(self.units))

    def keep(self, rows: np.ndarray) -> None:
        """Drop the rows outside the mask."""
        self.columns, self.lines = [column.filter(rows) for column in self.columns], self.lines[rows]

    def describe(self, column: int, row: int) -> str:
        """The start of a message about one cell."""
        cell = self.columns[column].slice(row, 1)
        text = cell.cast(pa.string())[0].as_py() if pa.types.is_temporal(cell.type) else cell[0].as_py()
        shown = "an empty cell" if text in (None, "") else repr(str(text)[:60])
        line = self.lines[row] // self.rows_per_line
        return f"{self.path}, {self.row_word} {line}: {shown} in column '{self.names[column].strip()}'"

    def set_aside(self, bad: np.ndarray, column: int, complaint: str) -> None:
        """Note the rows where the mask `bad` holds. `complaint` gives the cause and the remedy."""
        if bad.any():
            self.set_aside_lines(self.lines[bad], f"{self.describe(column, int(bad.argmax()))} {complaint}")

    def set_aside_lines(self, lines: np.ndarray, message: str) -> None:
        self._faults.append((lines, message))

    def _bad_lines(self) -> np.ndarray:
        return np.unique(np.concatenate([self.lines[:0], *(lines for lines, _ in self._faults)]))

    def good_rows(self) -> np.ndarray:
        """A mask of the rows that are not set aside."""
        return ~np.isin(self.lines, self._bad_lines())

    def describe_faults(self) -> tuple[int, str]:
        """The count of bad rows; and the first one's fault, with the places of the others."""
        if not len(bad_lines := self._bad_lines()):
            return 0, ""
        _, message = min(self._faults, key=lambda fault: fault[0].min())
        if others := list(map(str, bad_lines[1:])):
            listed = ", ".join(others[:_MAX_LISTED]) + (", …" if others[_MAX_LISTED:] else "")
            message += f" Other {self.row_word}s that cannot be right: {listed}."
        return len(bad_lines), message.replace(str(self.path), self.path.name)

    def usable(self) -> tuple[np.ndarray, int, str]:
        """A mask of the good rows, the count of bad ones, and their commonest fault. Many bad ones are an error."""
        if not self._faults:
            return np.ones(len(self.lines), dtype=bool), 0, ""
        good = self.good_rows()
        n_good, n_bad = int(good.sum()), len(self._bad_lines())
        _, message = max(self._faults, key=lambda fault: len(fault[0]))
        if n_bad > n_good or n_bad > max(FEW_ROWS, FEW_SHARE * (n_good + n_bad)):
            raise InputError(f"{message} Bad rows: {n_bad:,} of {n_good + n_bad:,}, too many to set aside.")
        return good, n_bad, message.replace(str(self.path), self.path.name)

    def split_lines(self, n_rows: int) -> None:
        """Repeat each row `n_rows` times."""
        each = np.repeat(np.arange(len(self.lines)), n_rows)
        self.columns = [column.take(each) for column in self.columns]
        self.lines = (n_rows * self.lines[:, None] + np.arange(n_rows)).ravel()
        self._faults, self.rows_per_line = [(n_rows * lines, text) for lines, text in self._faults], n_rows


def stack(path: Path, parts: Sequence[tuple[str, Table]]) -> Table:
    """Named parts of one file, such as sheets, as one table. Their rows are numbered on from one to the next."""
    first_name, first = parts[0]
    keys = list(map(name_key, first.names))
    whole = Table(path, first.names, [], np.arange(0), first.row_word, all(part.comma_separated for _, part in parts))
    whole.units, lines, before = first.units, [], 0
    for name, part in parts:
        if list(map(name_key, part.names)) != keys or part.units != first.units:
            raise InputError(
                f"{path}: '{name}' and '{first_name}' have different columns or units. Save them as two files."
            )
        lines.append(part.lines + before)
        whole.stacked += [
            replace(each, first_line=before + max(each.first_line, 1), name=f"{name}/{each.name}".rstrip("/"))
            for each in part.parts
        ]
        for bad, message in part._faults:
            whole.set_aside_lines(bad + before, message.replace(str(part.path), f"{path}/{name}"))
        before += max(int(each.max(initial=0)) for each in (part.lines, *(bad for bad, _ in part._faults)))
    whole.lines = np.concatenate(lines)
    whole.preamble = list(dict.fromkeys(line for _, part in parts for line in part.preamble))
    whole.notes = list(dict.fromkeys(note for _, part in parts for note in part.notes))
    whole.envelope = {
        key: value for key, value in first.envelope.items() if all(part.envelope.get(key) == value for _, part in parts)
    }
    for pieces in zip(*(part.columns for _, part in parts), strict=True):
        alike = len({piece.type for piece in pieces}) == 1
        whole.columns.append(pa.concat_arrays([piece if alike else piece.cast(pa.string()) for piece in pieces]))
    return whole
