"""Read the farms that `[fleet]` lists in a CSV file, with one row for each farm."""

import csv
import io
import re
from pathlib import Path
from typing import Any

from pydantic import Field

from ramp_pipeline.config.base import Section, parse_section
from ramp_pipeline.errors import ConfigError

MAX_BYTES = 5_000_000
_NUMERIC_COLUMNS = ("capacity_mw", "latitude", "longitude")


class Fleet(Section):
    """The `[fleet]` table: the CSV file's path, relative to the project, and the settings that its farms share."""

    file: str
    defaults: dict[str, Any] = Field(default_factory=dict)
    """Any keys of a farm. In their text values, `{COLUMN}` stands for the farm's cell in that column."""


def read_farm_list(root: Path, table: Any) -> str:
    """Return the text of the CSV file that the unvalidated `[fleet]` table names. `root` is the project's folder."""
    return _read(root / parse_section(Fleet, table, "fleet").file)


def listed_farms(text: str, table: Any) -> list[dict[str, Any]]:
    """Return a `[[farms]]` table for each row of the CSV `text`, with the defaults from the `[fleet]` table."""
    fleet = parse_section(Fleet, table, "fleet")
    text = text.lstrip()
    if text.lower().startswith("sep="):  # Excel may write the delimiter on a line of its own.
        text = text.partition("\n")[2]
    header = text.partition("\n")[0]
    delimiter = max(",;\t", key=header.count)
    rows = csv.reader(io.StringIO(text), delimiter=delimiter)
    columns = ["_".join(heading.lower().split()) for heading in next(rows, [])]
    if "name" not in columns:
        raise ConfigError(f"{fleet.file} has no column 'name'. Its first line should name the columns.")

    farms = []
    for row in rows:
        if not "".join(row).strip():
            continue
        place = f"{fleet.file}, line {rows.line_num}"
        if "".join(row[len(columns) :]).strip():
            raise ConfigError(f"{place}: there are more cells than columns. Put a cell that holds a comma in quotes.")
        cells = dict.fromkeys(columns, "") | dict(zip(columns, map(str.strip, row), strict=False))
        farms.append(_fill_placeholders(fleet.defaults, cells) | _farm_keys(cells, place, delimiter))
    return farms


def _farm_keys(cells: dict[str, str], place: str, delimiter: str) -> dict[str, Any]:
    """Return the settings that one row gives directly. `place` names the row in errors."""
    keys: dict[str, Any] = {key: cells[key] for key in ("name", "retired") if cells.get(key)}
    # Where commas separate the cells, a full stop is surely a decimal point. Elsewhere either could mark thousands.
    thousands_marks = "," if delimiter == "," else ".,"
    for key in _NUMERIC_COLUMNS:
        if cells.get(key):
            keys[key] = _parse_number(cells[key], f"{place}: {key}", thousands_marks if key == "capacity_mw" else "")
    groups = re.findall(r"[^;,|\s][^;,|]*", cells.get("groups", ""))
    if groups:
        keys["groups"] = [group.strip() for group in groups]
    return keys


def _read(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ConfigError(f"{path.name} is over the limit of {MAX_BYTES:,} bytes. Is it the right file?")
        content = path.read_bytes()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise ConfigError(f"fleet.file: {path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise ConfigError(f"{path.name} is not UTF-8, so its names could be misread. Save it as CSV UTF-8.") from None
    return "\n".join(text.splitlines())


def _parse_number(cell: str, place: str, thousands_marks: str) -> float:
    """Parse a number with a decimal point or comma. One such as 1,200 is refused if its mark could mean thousands."""
    is_number = re.fullmatch(r"-?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?", cell)
    is_ambiguous = thousands_marks and re.fullmatch(rf"[1-9]\d*[{thousands_marks}]\d{{3}}", cell)
    if not is_number or is_ambiguous:
        raise ConfigError(f"{place} is '{cell}'. Write a plain number, with no mark between its thousands.")
    return float(cell.replace(",", "."))


def _fill_placeholders(value: Any, cells: dict[str, str]) -> Any:
    """Replace each `{COLUMN}` in a setting, at any depth, by that cell. Others, such as `{start}`, are left alone."""
    if isinstance(value, dict):
        return {key: _fill_placeholders(item, cells) for key, item in value.items()}
    if isinstance(value, list):
        return [_fill_placeholders(item, cells) for item in value]
    if isinstance(value, str):
        return re.sub(r"\{([^{}]+)\}", lambda match: cells.get(match[1].lower(), match[0]), value)
    return value
