"""Tables written for the user, as Parquet, CSV or JSON."""

from pathlib import Path

import pandas as pd

from ramp_pipeline.errors import ConfigError
from ramp_pipeline.storage.files import atomic

_SUFFIXES = (".parquet", ".csv", ".json")
_FORMULA_START = r"^([=+\-@\t\r])"


def check_destination(path: Path) -> None:
    """Refuse a path that could not be written, before any time is spent on its content."""
    if path.suffix.lower() not in _SUFFIXES or path.is_dir():
        raise ConfigError(f"Cannot write '{path}'. Name a file that ends in {', '.join(_SUFFIXES)}.")


def export(table: pd.DataFrame, path: Path) -> None:
    """Write a table atomically, in the format that the path's suffix names."""
    check_destination(path)
    try:
        with atomic(path) as scratch:
            if path.suffix.lower() == ".parquet":
                table.to_parquet(scratch, index=False)
            elif path.suffix.lower() == ".json":
                table.to_json(scratch, orient="records", date_format="iso", date_unit="s", double_precision=15)
            else:
                without_formulas(table).to_csv(scratch, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    except OSError as error:
        raise ConfigError(f"Cannot write '{path}': {error.strerror or error}. Choose another place.") from None


def without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """Put a quote before any text that a spreadsheet would run as a formula."""
    text_columns = table.select_dtypes("str")
    quoted = {name: column.str.replace(_FORMULA_START, r"'\1", regex=True) for name, column in text_columns.items()}
    return table.assign(**quoted)
