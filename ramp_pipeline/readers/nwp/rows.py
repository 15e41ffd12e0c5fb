"""What every weather format gives."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass
class Rows:
    """A file's values at the chosen points, in its own units."""

    times: pd.DataFrame
    """`valid_time` and, if the file has one, `issue_time`, in UTC."""
    values: pd.DataFrame
    """A float column for each variable."""
    labels: pd.Series | None = None
    """Where rows differ by point or height: the suffix that their variables gain."""
    units: dict[str, str] = field(default_factory=dict)
    set_aside: int = 0
