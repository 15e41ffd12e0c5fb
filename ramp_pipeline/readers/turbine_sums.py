"""Sum turbines' readings into the farm's power, scaled up for the turbines that are silent.

A turbine is silent when it has no reading. It is then taken to do as the others do, in proportion to its size. Its size
is its stated capacity, or else its mean output so far relative to the others'. Each row's sum depends only on that row
and earlier ones, so no sum reads the future.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.months import instants
from ramp_pipeline.readers.times import as_column

TURBINE = "turbine"
"""The column that names each row's turbine, until the rows are summed."""
MIN_REPORTING = 0.5
"""The share of the farm, by size, that has to report. With less, the row is a gap."""
_GOOD_WIND = 0.25
"""From this share of the farm's mean output on, a turbine that gives nothing is stopped, and not becalmed."""
_MAX_LISTED = 10

# What is remembered of each turbine. Records are stored as lists, so the order of the fields must stay.
_RECORD = np.dtype(
    [
        ("is_counted", bool),  # it is part of the farm
        ("is_retired", bool),  # it was silent when the farm's capacity was lowered
        ("is_stopped", bool),  # at its last reading, it stood still in a good wind
        ("capacity_mw", float),  # the last that it stated, or 0
        ("size_sum", float),  # of its output beside the others', in the rows in which it ran
        ("size_count", int),
        ("n_silent", int),
        ("joined_s", int),  # when it was first counted, if that was after the farm's first row; or 0
    ]
)


@dataclass(frozen=True)
class Summing:
    """What the turbines' rows hold. It is stored in `Facts.summing` under these field names."""

    are_shares: bool = False
    """Whether each turbine's power is its own share times the farm's capacity. The farm's is their mean."""
    own_capacities: bool = False
    """Whether each row's capacity is its turbine's own, and not the farm's."""
    own_signals: bool = False
    """Whether each row's available, limit and possible power are its turbine's own."""
    named_by_file: bool = False
    """Whether the rows name only a member of their file, until all the files are known."""


@dataclass
class TurbineSum:
    """Sums a farm's turbines, one period after another. Call `add` with each period's rows, in order.

    `state` is all that a later period needs of the earlier ones, so a sum can be stored and taken up again.
    """

    summing: Summing
    capacity_rises: Sequence[np.datetime64] = ()
    capacity_falls: Sequence[np.datetime64] = ()
    """The farm's dated changes of capacity, which say when turbines were built or retired."""
    records: dict[str, list[Any]] = field(default_factory=dict)
    """For each turbine, the fields of a `_RECORD` as a list."""
    totals: dict[str, float] = field(default_factory=dict)
    """Running counts and sums over all the periods so far, by name."""

    @property
    def state(self) -> dict[str, Any]:
        """The keyword arguments with which a new `TurbineSum` continues this one. JSON can hold them."""
        return {"records": dict(self.records), "totals": dict(self.totals)}

    @property
    def n_replaced(self) -> int:
        """The number of rows so far that a later row of the same turbine and time replaced."""
        return int(self.totals.get("replaced", 0))

    def add(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the farm's rows for the next period, with one row for each time.

        `rows` are as `read_power` gives them, with the column `turbine`. Of a turbine's rows with the same time, the
        last counts.
        """
        names = sorted({*self.records, *rows[TURBINE].unique()})
        blank = np.zeros((), _RECORD).item()
        records = np.array([tuple(self.records.get(name, blank)) for name in names], _RECORD)
        rows = self._without_replaced(rows)
        row, times = pd.factorize(instants(rows["time"]), sort=True)
        column = pd.Index(names).get_indexer(rows[TURBINE])

        def by_turbine(values: pd.Series | float) -> np.ndarray:
            """Arrange the rows' values as (n_times, n_turbines), with NaN where a turbine has no row."""
            # In this order of memory, sums run turbine by turbine, so one more turbine changes no earlier rounding.
            matrix = np.full((len(times), len(names)), np.nan, order="F")
            matrix[row, column] = values
            return matrix

        power = by_turbine(rows["power_mw"])
        has_row = ~np.isnan(by_turbine(1))
        stated_mw = None
        if self.summing.own_capacities:
            stated_mw = _carry_capacities(by_turbine(rows["capacity_mw"]), records)
        weights, is_counted = self._weigh(times, power, has_row, stated_mw, records)
        self.records = dict(zip(names, map(list, records.tolist()), strict=True))

        n_shares = np.maximum(is_counted.sum(axis=1), 1) if self.summing.are_shares else 1
        by_time = rows.drop(columns=[TURBINE, "time"]).groupby(row)
        farm = by_time.max().reset_index(drop=True)
        farm["interval_s"] = by_time["interval_s"].quantile(0.5, interpolation="lower").to_numpy(int)
        farm["power_mw"] = _scaled_sum(power, weights) / n_shares
        if stated_mw is not None:
            farm["capacity_mw"] = np.where(is_counted, stated_mw, 0).sum(axis=1)
        for name in rows.columns.intersection(["available_mw", "limit_mw", "possible_mw"]):
            if self.summing.own_signals:
                signal = by_turbine(rows[name])
                # A turbine that reports and has no limit leaves the farm without one.
                is_unlimited = (np.isnan(signal) & ~np.isnan(power)).any(axis=1) & (name == "limit_mw")
                farm[name] = np.where(is_unlimited, np.nan, _scaled_sum(signal, weights) / n_shares)
        lacks_turbine = (is_counted & np.isnan(power)).any(axis=1)
        is_gap = farm["power_mw"].isna().to_numpy()
        has_reading = ~np.isnan(power).all(axis=1)
        self._add_to_totals(scaled=(lacks_turbine & ~is_gap).sum(), gaps=(is_gap & has_reading).sum())
        farm.insert(0, "time", as_column(times))
        return farm

    def _add_to_totals(self, **amounts: Any) -> None:
        self.totals = self.totals | {name: self.totals.get(name, 0) + float(amount) for name, amount in amounts.items()}

    def _without_replaced(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Keep each turbine's last row at each time, and count the others."""
        is_replaced = rows.duplicated(["time", TURBINE], keep="last")
        if not is_replaced.any():
            return rows
        is_copy = rows.duplicated(["time", TURBINE, "power_mw"], keep="last") | rows["power_mw"].isna()
        self._add_to_totals(replaced=is_replaced.sum(), revised=(is_replaced & ~is_copy).sum())
        return rows[~is_replaced]

    def _weigh(
        self,
        times: np.ndarray,
        power: np.ndarray,
        has_row: np.ndarray,
        stated_mw: np.ndarray | None,
        records: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each turbine's weight at each time, and whether it is part of the farm then.

        The matrices, in and out, have the shape (n_times, n_turbines). A weight is the turbine's size, or 0 if no
        output is expected of it. `records` is brought up to date in place.
        """
        reports = ~np.isnan(power)
        # Until the farm is complete, a turbine with only blank rows has not been built.
        is_complete = times > max(self.capacity_rises, default=times[0] - 1)
        is_listed = np.logical_or.accumulate(has_row & is_complete[:, None])
        n_falls = np.searchsorted(np.array(sorted(self.capacity_falls), times.dtype), times)
        has_changed = np.diff(np.c_[reports, is_listed], axis=0).any(axis=1) | (np.diff(n_falls) > 0)
        weights = np.zeros(power.shape, order="F")
        is_counted = np.zeros(power.shape, bool)
        # Work through the stretches of time in which the same turbines report.
        for start, stop in pairwise([0, *(np.flatnonzero(has_changed) + 1), len(times)]):
            reporting = reports[start]
            if n_falls[start] > self.totals.get("falls", 0):
                records["is_retired"] |= records["is_counted"]  # those that report are taken back just below
                self.totals = self.totals | {"falls": int(n_falls[start])}
            _update_members(records, reporting, is_listed[start], times[start])
            records["n_silent"][records["is_counted"] & ~reporting] += stop - start
            sizes = _sizes(records)
            is_expected = reporting | (records["is_counted"] & ~records["is_stopped"])
            weights[start:stop] = is_expected * (sizes if stated_mw is None else stated_mw[start:stop])
            is_counted[start:stop] = records["is_counted"]
            if reporting.any():
                self._update_sizes(records, np.flatnonzero(reporting), power[start:stop, reporting], sizes[reporting])
        return weights, is_counted

    def _update_sizes(self, records: np.ndarray, turbines: np.ndarray, power: np.ndarray, sizes: np.ndarray) -> None:
        """Update the records' sizes from a stretch of rows, and note which turbines end it stopped.

        Exactly the `turbines` with these indices report in it. `power` has the shape (n_times, len(turbines)), and
        `sizes` are theirs so far.
        """
        is_running = power > 0
        # A row says something about sizes only if at least half of these turbines run.
        is_running &= (2 * is_running.sum(axis=1) >= len(turbines))[:, None]
        is_known = records["size_count"][turbines] > 0
        is_reference = is_running & is_known if is_known.any() else is_running
        reference_size = (is_reference * sizes).sum(axis=1)
        is_usable = reference_size > 0
        # What a turbine of size 1 gives. As a mean of ratios, a size hardly moves with one wild reading.
        unit_mw = (is_reference * power).sum(axis=1)[is_usable] / reference_size[is_usable]
        relative_sizes = (is_running * power)[is_usable] / unit_mw[:, None]
        records["size_sum"][turbines] += relative_sizes.sum(axis=0)
        records["size_count"][turbines] += is_running[is_usable].sum(axis=0)
        self._add_to_totals(unit_mw=unit_mw.sum(), running=len(unit_mw))
        is_windy = is_usable[-1] and unit_mw[-1] > _GOOD_WIND * self.totals["unit_mw"] / self.totals["running"]
        records["is_stopped"][turbines] = is_windy & (power[-1] <= 0)

    def describe(self) -> list[str]:
        """Return notes for the user on the turbines found, and on those that were silent or began late."""
        records = {name: np.array(tuple(record), _RECORD) for name, record in sorted(self.records.items())}
        notes = [f"Turbines summed: {len(records):,} ({_listed(list(records))})."]
        n_silent = {name: int(record["n_silent"]) for name, record in records.items() if record["n_silent"]}
        most_silent_first = sorted(n_silent, key=lambda name: -n_silent[name])
        silent = [f"{name} in {n_silent[name]:,} rows" for name in most_silent_first]
        if silent:
            notes.append(
                f"Silent turbines: {_listed(silent)}. "
                f"Rows scaled up for them: {self.totals['scaled']:,.0f}. Rows left as gaps, since under half of the "
                f"farm reports: {self.totals['gaps']:,.0f}. If one is gone for good, date that in capacity_changes."
            )
        joined = {
            name: np.datetime64(int(turbine["joined_s"]), "s")
            for name, turbine in records.items()
            if turbine["joined_s"]
        }
        if joined:
            notes.append(
                f"Turbines that begin late, and are not in the sum before: "
                f"{_listed([f'{name} at {time}Z' for name, time in joined.items()])}. If they were built then, "
                "date that in capacity_changes. If they ran before, add their earlier rows, even as blanks."
            )
        if revised := self.totals.get("revised"):
            notes.append(
                f"Readings replaced by a different value for the same turbine and time: {revised:,.0f}. "
                "If these are different turbines, give each its own name, such as T1 and T2."
            )
        return notes


def _update_members(records: np.ndarray, reporting: np.ndarray, is_listed: np.ndarray, time: np.datetime64) -> None:
    """Update which turbines count as part of the farm at `time`, in place.

    A turbine joins when it first reports or `is_listed`. A retired one returns only by reporting.
    """
    is_new = (reporting | is_listed) & ~records["is_counted"] & ~records["is_retired"]
    if is_new.any() and records["is_counted"].any():
        records["joined_s"][is_new] = time.astype("datetime64[s]").astype(int)
    records["is_retired"] &= ~reporting
    records["is_counted"] = (records["is_counted"] | is_new | reporting) & ~records["is_retired"]


def _sizes(records: np.ndarray) -> np.ndarray:
    """Return each turbine's relative size. One that has not run yet is taken to be of the mean size."""
    is_known = records["size_count"] > 0
    sizes = records["size_sum"] / np.maximum(records["size_count"], 1)
    return np.where(is_known, sizes, sizes[is_known].mean() if is_known.any() else 1)


def _carry_capacities(stated_mw: np.ndarray, records: np.ndarray) -> np.ndarray:
    """Return each turbine's last stated capacity at each time, or 0 before its first. Updates `records`."""
    carried = pd.DataFrame(np.vstack([records["capacity_mw"], stated_mw])).ffill().to_numpy()[1:]
    records["capacity_mw"] = carried[-1]
    return carried


def _scaled_sum(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum each row of `values`, scaled up by the weight of its NaN entries. NaN where too little is known."""
    reporting_weight = np.where(np.isnan(values), 0, weights).sum(axis=1)
    total_weight = weights.sum(axis=1)
    is_enough = (reporting_weight > 0) & (reporting_weight >= MIN_REPORTING * total_weight * (1 - 1e-9))
    return np.nansum(values, axis=1) * (total_weight / np.where(is_enough, reporting_weight, np.nan))


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MAX_LISTED:,} more" if names[_MAX_LISTED:] else ""
    return ", ".join(names[:_MAX_LISTED]) + more
