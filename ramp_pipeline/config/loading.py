"""Read `ramp.toml`."""

import codecs
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ramp_pipeline.config.base import parse_section
from ramp_pipeline.config.farm_list import listed_farms, read_farm_list
from ramp_pipeline.config.project_settings import Config
from ramp_pipeline.errors import ConfigError

MAX_BYTES = 1_000_000


@dataclass(frozen=True)
class SettingsText:
    """The text of `ramp.toml`, and of the CSV file that its `[fleet]` table names, if any."""

    toml: str
    farm_list: str = ""


def load_config(path: Path) -> Config:
    """Read and validate a `ramp.toml`, saved as UTF-8 or, with a byte-order mark, UTF-16."""
    return parse_settings(read_settings(path), path.name)


def read_settings(path: Path) -> SettingsText:
    """Read a `ramp.toml` and its list of farms, checking only that they are text and that the TOML parses."""
    if not path.is_file():
        raise ConfigError(
            f"There is no {path.name} in {path.parent}. "
            "Go to a project's folder, pass --project DIR, or try `ramp demo`."
        )
    if path.stat().st_size > MAX_BYTES:
        raise ConfigError(f"{path.name} is over the limit of {MAX_BYTES:,} bytes. Is it the right file?")
    content = path.read_bytes()
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        toml = "\n".join(content.decode(encoding).splitlines())
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise ConfigError(f"{path.name}, line {line}: the text is not UTF-8. Save the file as UTF-8.") from None
    fleet = _parse_toml(toml, path.name).get("fleet")
    return SettingsText(toml, "" if fleet is None else read_farm_list(path.parent, fleet))


def parse_settings(text: SettingsText, file: str) -> Config:
    """Validate the settings and return them. `file` is the name to give in error messages."""
    table = _parse_toml(text.toml, file)
    farms = table.get("farms", [])
    if "fleet" in table and isinstance(farms, list):
        table["farms"] = [*farms, *listed_farms(text.farm_list, table.pop("fleet"))]
    return parse_section(Config, table, file=file)


def _parse_toml(toml: str, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(toml)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(
            f'{file} is not valid TOML: {error}. Put text in straight quotes ("), and write paths with /.'
        ) from None
