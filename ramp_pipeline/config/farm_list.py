"""`[fleet]`: farms that are listed in a CSV file, and share the rest of their settings."""

import csv
import io
import re
from pathlib import Path
from typing import Any

from pydantic import Field

from ramp_pipeline.config.base import Section, parse_section
from ramp_pipeline.errors import ConfigError

MAX_BYTES = 5_000_000
_NUMBERS = ("capacity_mw", "latitude", "longitude")


class Fleet(Section):
    file: str
    defaults: dict[str, Any] = Field(default_factory=dict)
    """Any keys of a farm. In their texts, `{COLUMN}` stands for that farm's cell."""


def read_farm_list(root: Path, table: Any) -> str:
    return _read(root / parse_section(Fleet, table, "fleet").file)


def listed_farms(text: str, table: Any) -> list[dict[str, Any]]:
    fleet, text = parse_section(Fleet, table, "fleet"), text.lstrip()
    text = text.partition("\n")[2] if text.lower().startswith("sep=") else text
    rows = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=text.partition("\n")[0].count))
    names, farms = ["_".join(name.lower().split()) for name in next(rows, [])], []
    grouping = "," if rows.dialect.delimiter == "," else ".,"
    if "name" not in names:
        raise ConfigError(f"{fleet.file} has no column 'name'. Its first line should name the columns.")
    for row in filter(lambda row: "".join(row).strip(), rows):
        place = f"{fleet.file}, line {rows.line_num}"
        if "".join(row[len(names) :]).strip():
            raise ConfigError(f"{place}: there are more cells than columns. Put a cell that holds a comma in quotes.")
        cells = dict.fromkeys(names, "") | dict(zip(names, map(str.strip, row), strict=False))
        own: dict[str, Any] = {key: cells[key] for key in ("name", "retired") if cells.get(key)}
        own |= {
            key: _number(cells[key], f"{place}: {key}", grouping * (key == "capacity_mw"))
            for key in _NUMBERS
            if cells.get(key)
        }
        if groups := re.findall(r"[^;,|\s][^;,|]*", cells.get("groups", "")):
            own["groups"] = [group.strip() for group in groups]
        farms.append(_filled(fleet.defaults, cells) | own)
    return farms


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


def _number(cell: str, place: str, grouping: str) -> float:
    """`grouping` is the mark that may set thousands apart, which makes a number such as 1,200 ambiguous."""
    if re.fullmatch(r"-?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?", cell) and not (
        grouping and re.fullmatch(rf"[1-9]\d*[{grouping}]\d{{3}}", cell)
    ):
        return float(cell.replace(",", "."))
    raise ConfigError(f"{place} is '{cell}'. Write a plain number, with no mark between its thousands.")


def _filled(value: Any, cells: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _filled(each, cells) for key, each in value.items()}
    if isinstance(value, list):
        return [_filled(each, cells) for each in value]
    return (
        re.sub(r"\{([^{}]+)\}", lambda found: cells.get(found[1].lower(), found[0]), value)
        if isinstance(value, str)
        else value
    )
