"""A file's cells, before any is taken for a time or a number."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from ramp_pipeline.errors import InputError, suggest

FEW_ROWS = 5
FEW_SHARE = 0.02


def plain_name(name: str) -> str:
    """A column's name without the differences of case and spacing that re-saving brings."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").casefold().split())


def name_key(name: str) -> str:
    """What two spellings of one name share, such as `Issue Time`, `issueTime` and `issue_time`."""
    return plain_name(name).replace(" ", "").replace("_", "")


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
    _faults: list[tuple[np.ndarray, str]] = field(default_factory=list, init=False)

    def find(self, name: str, key: str) -> int:
        """The position of the column `name`, which the setting `key` asks for."""
        places = [place for place, each in enumerate(self.names) if each.strip() == name]
        places = places or [place for place, each in enumerate(self.names) if name_key(each) == name_key(name)]
        if not places and name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if not places:
            hint = suggest(name, [each.strip()[:60] for each in self.names[:50] if each.strip()])
            raise InputError(f"{self.path}: there is no column '{name}'. {hint} Set `{key}` in ramp.toml to its name.")
        if len(places) > 1:
            raise InputError(f"{self.path}: {len(places)} columns are named '{name}'. Give each its own name.")
        return places[0]

    def keep(self, rows: np.ndarray) -> None:
        """Drop the rows outside the mask."""
        self.columns, self.lines = [column.filter(rows) for column in self.columns], self.lines[rows]

    def describe(self, column: int, row: int) -> str:
        """The start of a message about one cell."""
        cell = self.columns[column].slice(row, 1)
        text = cell.cast(pa.string())[0].as_py() if pa.types.is_temporal(cell.type) else cell[0].as_py()
        shown = "an empty cell" if text in (None, "") else repr(str(text)[:60])
        return f"{self.path}, {self.row_word} {self.lines[row]}: {shown} in column '{self.names[column].strip()}'"

    def set_aside(self, bad: np.ndarray, column: int, complaint: str) -> None:
        """Note the rows where the mask `bad` holds. `complaint` gives the cause and the remedy."""
        if bad.any():
            self.set_aside_lines(self.lines[bad], f"{self.describe(column, int(bad.argmax()))} {complaint}")

    def set_aside_lines(self, lines: np.ndarray, message: str) -> None:
        self._faults.append((lines, message))

    def usable(self) -> tuple[np.ndarray, int]:
        """A mask of the good rows, and the count of bad ones. Many bad ones are an error."""
        if not self._faults:
            return np.ones(len(self.lines), dtype=bool), 0
        bad_lines = np.unique(np.concatenate([lines for lines, _ in self._faults]))
        good = ~np.isin(self.lines, bad_lines)
        n_good, n_bad = int(good.sum()), len(bad_lines)
        if n_bad > n_good or n_bad > max(FEW_ROWS, FEW_SHARE * (n_good + n_bad)):
            _, message = max(self._faults, key=lambda fault: len(fault[0]))
            raise InputError(f"{message} Bad rows: {n_bad:,} of {n_good + n_bad:,}, too many to set aside.")
        return good, n_bad


def stack(path: Path, parts: Sequence[tuple[str, Table]]) -> Table:
    """Named parts of one file, such as sheets, as one table. Their rows are numbered on from one to the next."""
    first_name, first = parts[0]
    keys = list(map(name_key, first.names))
    whole = Table(path, first.names, [], np.arange(0), first.row_word, all(part.comma_separated for _, part in parts))
    lines, before = [], 0
    for name, part in parts:
        if list(map(name_key, part.names)) != keys:
            raise InputError(f"{path}: '{name}' and '{first_name}' have different columns. Save them as two files.")
        lines.append(part.lines + before)
        for bad, message in part._faults:
            whole.set_aside_lines(bad + before, message.replace(str(part.path), f"{path}/{name}"))
        before += max(int(each.max(initial=0)) for each in (part.lines, *(bad for bad, _ in part._faults)))
    whole.lines = np.concatenate(lines)
    for pieces in zip(*(part.columns for _, part in parts), strict=True):
        alike = len({piece.type for piece in pieces}) == 1
        whole.columns.append(pa.concat_arrays([piece if alike else piece.cast(pa.string()) for piece in pieces]))
    return whole
