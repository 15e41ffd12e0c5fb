"""Give ends to a log of states, in which each row lasts until its turbine's next row."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.outage_logs import is_able_to_run, is_warning, kind_columns
from ramp_pipeline.readers.outage_times import read_outage_times
from ramp_pipeline.readers.table import Table, name_key

_FARM_HEADING = re.compile(r"(site|(wind)?(farm|park)|plant)(id|name)?")


def add_end_column(table: Table, start_column: int, part: np.ndarray, source: OutageSource) -> int:
    """Add a column with the start of each turbine's next state, and return its position.

    `part` names each row's turbine. A warning changes no state, and a turbine's last state has no end.
    """
    kinds = [table.text(position).to_pylist() for position in kind_columns(table)]
    if not source.where and not any(is_able_to_run(kind) for column in kinds for kind in set(column)):
        raise InputError(
            f"{table.path}: no row is known to say that a turbine runs, so it would never do so. "
            "Set `where` in ramp.toml to the states that are stops."
        )
    is_state = np.ones(len(table.lines), bool)
    for column in kinds:
        is_state &= ~np.isin(column, list(filter(is_warning, set(column))))
    start = read_outage_times(table, {"start": start_column}, source, ~is_state)["start"]

    # Turbines of different farms may have the same name.
    farms = [
        table.text(position).to_pylist()
        for position, name in enumerate(table.names)
        if _FARM_HEADING.fullmatch(name_key(name))
    ]
    rows = pd.DataFrame({"start": start, "turbine": list(zip(part, *farms, strict=True))})
    if start[0] > start[-1]:  # The newest row comes first, also among those of one second.
        rows = rows[::-1]
        is_state = is_state[::-1]
    states = rows[is_state].dropna().sort_values("start", kind="stable")
    end = states.groupby("turbine")["start"].shift(-1).reindex(range(len(start)))
    table.names = [*table.names, "next row"]
    table.columns = [*table.columns, pa.array(end.dt.tz_localize("UTC"))]
    return len(table.names) - 1
