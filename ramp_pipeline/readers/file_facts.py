"""`Facts`, the record of how a file was read, which travels with its rows."""

from dataclasses import asdict, dataclass, field

import pandas as pd

SEVERAL = "*"
"""Stands in `Facts.labels` for a label that has more than one value in the file."""


@dataclass(frozen=True)
class Facts:
    """What a reader reports about one file, beside its rows. It is stored as JSON under these field names."""

    set_aside: int = 0
    """The number of bad rows that were left out."""
    reason: str = ""
    """A message about the bad rows, with a cause and a remedy. Empty if there are none."""
    replaced: int = 0
    """The number of rows that gave way to later ones before the parts of a sum were added."""
    labels: dict[str, str] = field(default_factory=dict)
    """The labels that say which series the whole file holds, such as `{"site": "north"}`. See `SEVERAL`."""
    parts: list[str] = field(default_factory=list)
    """The names of the series that were summed because `where` lists several values."""
    source: int = 0
    """Which of the farm's power sources the file belongs to, from 0. Each has its own parts and labels."""
    notes: list[str] = field(default_factory=list)
    """What the user should be told about how the file was read."""
    origins: list[dict[str, str]] = field(default_factory=list)
    """For power, the fields of a `turbine_names.Origin` for the file, or for each of its members."""
    summing: dict[str, bool] = field(default_factory=dict)
    """The fields of a `turbine_sums.Summing`, where the rows are turbines' and are yet to be summed."""

    def attach(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Store the facts in `rows.attrs`, and return `rows`."""
        rows.attrs = asdict(self)
        return rows

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Facts":
        """Return the facts that a reader attached to `rows`."""
        return cls(**rows.attrs)
