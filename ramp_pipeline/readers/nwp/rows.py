"""`Rows`, the form into which both tables and grids of weather are read."""

from dataclasses import dataclass, field

import pandas as pd

from ramp_pipeline.readers.file_facts import Facts

STORAGE_COLUMNS = ("farm", "month", "source", "issue_time", "valid_time")
"""Names that the stored tables use themselves. A variable with one of them gains the suffix `_value`."""


@dataclass
class Rows:
    """A file's values at the chosen points, in its own units."""

    times: pd.DataFrame
    """`valid_time` and, if the file has one, `issue_time`, in UTC."""
    values: pd.DataFrame
    """A float column for each variable."""
    labels: pd.Series | None = None
    """Where rows differ by point, height or member, the suffix that each row's variables gain."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit that the file states for each variable, where it states one."""
    facts: Facts = field(default_factory=Facts)
    are_ends: bool = False
    """Whether the file states intervals, so that the valid times are their ends."""
