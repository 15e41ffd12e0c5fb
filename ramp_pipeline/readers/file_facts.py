"""What a reader says of a file, beside its rows."""

from dataclasses import asdict, dataclass, field

import pandas as pd

SEVERAL = "*"


@dataclass(frozen=True)
class Facts:
    set_aside: int = 0
    """The bad rows that were left out."""
    reason: str = ""
    """The commonest fault among them."""
    replaced: int = 0
    """Rows that gave way to later ones before the parts of a sum were added."""
    labels: dict[str, str] = field(default_factory=dict)
    """The value of each column that names the whole file's series, or `SEVERAL`."""
    parts: list[str] = field(default_factory=list)
    """The series that were summed."""
    source: int = 0
    """Which of a farm's power sources it belongs to. Each has its own parts and labels."""
    notes: list[str] = field(default_factory=list)
    """What the user should be told about how the file was read."""
    origins: list[dict[str, str]] = field(default_factory=list)
    """For power, the fields of a `turbine_names.Origin` for the file, or for each of its members."""
    summing: dict[str, bool] = field(default_factory=dict)
    """The fields of a `turbine_sums.Summing`, where the rows are turbines' and are yet to be summed."""

    def attach(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows.attrs = asdict(self)
        return rows

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Facts":
        return cls(**rows.attrs)
