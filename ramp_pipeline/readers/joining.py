"""Several files as one feed. No row is lost without being counted."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.errors import InputError
from ramp_pipeline.months import instants, month_of_interval
from ramp_pipeline.readers.file_facts import SEVERAL, Facts
from ramp_pipeline.readers.turbine_names import Origin, name_turbines, refuse_unsummed_turbines
from ramp_pipeline.readers.turbine_sums import TURBINE, Summing, TurbineSum

POWER_KEYS, RUN_KEYS = ["time"], ["issue_time", "valid_time"]
VARIABLE, HEIGHT, MEMBER, POSITION = DIVIDERS = "variable", "height", "member", "position"
"""The labels by which weather becomes variables."""


@dataclass(frozen=True)
class Extent:
    """What one file covers."""

    name: str
    facts: Facts
    first: pd.Timestamp
    last: pd.Timestamp
    columns: Sequence[str]


@dataclass(frozen=True)
class FeedShape:
    """What the files have to agree on."""

    dividers: list[str]
    """The labels that differ between files."""
    parts: dict[int, set[str]]
    """By source."""

    @classmethod
    def of(cls, files: Sequence[Facts]) -> "FeedShape":
        dividers = [name for name in DIVIDERS if len({each.labels.get(name, "") for each in files}) > 1]
        parts: dict[int, set[str]] = {}
        for each in files:
            parts.setdefault(each.source, set()).update(each.parts)
        return cls(dividers, parts)

    def lacks_part(self, facts: Facts) -> bool:
        return bool(facts.parts) and len(facts.parts) < len(self.parts[facts.source])

    def names(self, columns: Iterable[str], facts: Facts) -> list[str]:
        """A file's columns, with the variable, height, member or position that sets it apart from the other files."""
        own = {name: label for name in self.dividers if (label := facts.labels.get(name, SEVERAL)) != SEVERAL}
        variable, suffix = own.pop(VARIABLE, None), "".join(f"_{label}" for label in own.values())
        return [name if name in RUN_KEYS else (variable or name) + suffix for name in columns]

    def fit(self, rows: pd.DataFrame, facts: Facts) -> pd.DataFrame:
        rows = rows.assign(power_mw=float("nan")) if self.lacks_part(facts) else rows
        return rows.set_axis(self.names(rows, facts), axis=1) if self.dividers else rows


def refuse_mixed_files(files: Sequence[Extent]) -> None:
    """Refuse files that claim the same times and columns, where a label says that they are different series."""
    for source in {file.facts.source for file in files}:
        unsummed = [file for file in files if file.facts.source == source and not file.facts.summing]
        refuse_unsummed_turbines([origin for file in unsummed for origin in _origins(file.name, file.facts)])
    for label in {name for file in files for name in file.facts.labels} - set(DIVIDERS):
        latest: dict[str, Extent] = {}
        for file in sorted((file for file in files if label in file.facts.labels), key=lambda file: file.first):
            value = file.facts.labels[label]
            for other, before in latest.items():
                overlaps = file.first < before.last or file.first == before.first
                overlaps &= file.facts.source == before.facts.source
                if other != value and overlaps and set(file.columns) & set(before.columns) - set(RUN_KEYS):
                    raise InputError(
                        f"{before.name} and {file.name} cover the same times, for the '{label}' {other} and {value}. "
                        "Give each its own farm or source, with `files`. If the later is a correction, name that "
                        "column with `revision_column`."
                        + (" To add them up, name it with `sum_over`." if "power_mw" in file.columns else "")
                    )
            latest[value] = max(file, latest.get(value, file), key=lambda file: file.last)


def _origins(path: str, facts: Facts) -> list[Origin]:
    return [Origin(**each | {"path": f"{path}/{each['path']}".rstrip("/")}) for each in facts.origins]


def turbine_names_by_file(files: Mapping[str, Facts]) -> dict[str, dict[str, str]]:
    """For each file of `sum_over = "files"`, the turbine of each of its members. Empty for other files."""
    named = {path: facts for path, facts in files.items() if facts.summing["named_by_file"]}
    origins = [origin for path, facts in named.items() for origin in _origins(path, facts)]
    names = iter(name_turbines(origins) if origins else ())
    members = {path: {each["path"]: next(names) for each in facts.origins} for path, facts in named.items()}
    return {path: members.get(path, {}) for path in files}


def with_turbine_names(rows: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    turbines = rows[TURBINE].astype("category").map(lambda member: names.get(member, member))
    return rows.assign(**{TURBINE: turbines.astype(str)})


def _without_facts(rows: pd.DataFrame) -> pd.DataFrame:
    """pandas would copy a frame's `attrs` at every step. The caller's frame keeps them."""
    rows = rows.copy(deep=False)
    rows.attrs = {}
    return rows


def _sum_turbines(frames: Mapping[str, pd.DataFrame], facts: Mapping[str, Facts]) -> tuple[pd.DataFrame, list[str]]:
    """Month by month, as a project does."""
    shape, names = FeedShape.of(list(facts.values())), turbine_names_by_file(facts)
    by_month: dict[str, list[tuple[str, np.ndarray]]] = {}
    frames = {path: _without_facts(rows) for path, rows in frames.items()}
    for path, rows in frames.items():
        for month, places in rows.groupby(month_of_interval(rows["time"])).indices.items():
            by_month.setdefault(str(month), []).append((path, np.asarray(places)))
    total, sums = TurbineSum(Summing(**next(iter(facts.values())).summing)), []
    for month in sorted(by_month):
        parts = [
            with_turbine_names(shape.fit(frames[path].iloc[places], facts[path]), names[path])
            for path, places in by_month[month]
        ]
        sums.append(total.add(pd.concat(parts, ignore_index=True)))
    return pd.concat(sums, ignore_index=True), describe_losses(facts, total.n_replaced) + total.describe()


def join(frames: Sequence[pd.DataFrame], keys: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    """One row for each instant, in order; and the first key of each row that a later one replaced.

    Weather is joined value by value, so a row replaces only the variables that it has.
    """
    by_columns: dict[frozenset[str], list[pd.DataFrame]] = {}
    for frame in frames:
        by_columns.setdefault(frozenset(frame) - set(keys), []).append(frame)
    if len(by_columns) > 1 and sum(map(len, by_columns)) == len(frozenset().union(*by_columns)):
        # Side by side, a file for each member needs no table of mostly blanks.
        joined, lost = zip(*(join(alike, keys) for alike in by_columns.values()), strict=True)
        return reduce(partial(pd.merge, on=keys, how="outer", sort=True), joined), pd.concat(lost)
    rows = pd.concat(frames, ignore_index=True)
    rows.attrs = {}
    if _is_ascending(rows, keys):
        return rows, rows[keys[0]][:0]
    is_replaced = rows.duplicated(keys, keep="last")
    kept, replaced = rows[~is_replaced], rows.loc[is_replaced, keys[0]]
    if keys == RUN_KEYS and len(replaced):
        shared = rows[rows.duplicated(keys, keep=False)]
        has = shared.drop(columns=keys).notna()
        is_last = has[::-1].groupby([shared[key] for key in keys]).cumsum() == 1
        replaced = shared.loc[(has & ~is_last).any(axis=1), keys[0]]
        kept = pd.concat([rows.drop(shared.index), shared.groupby(keys, as_index=False).last()])
    return kept.sort_values(keys, ignore_index=True), replaced


def _is_ascending(rows: pd.DataFrame, keys: list[str]) -> bool:
    """Strictly, as most files are."""
    steps = [np.diff(instants(rows[key])) for key in keys]
    return bool((np.where(steps[0], steps[0], steps[-1]) > np.timedelta64(0, "s")).all())


def describe_losses(files: Mapping[str, Facts], n_replaced: int) -> list[str]:
    """A sentence for each way in which a feed's rows were left out."""
    notes, shape = [], FeedShape.of(list(files.values()))
    if n_bad := sum(facts.set_aside for facts in files.values()):
        notes.append(f"Rows set aside: {n_bad:,}. {max(files.values(), key=lambda facts: facts.set_aside).reason}")
    if n_replaced := n_replaced + sum(facts.replaced for facts in files.values()):
        notes.append(f"Rows replaced by a later row with the same time: {n_replaced:,}.")
        spans = [
            (each["first"], each["last"]) for facts in files.values() if not facts.summing for each in facts.origins
        ]
        if len(spans) > 2 and len(set(spans)) <= len(spans) / 2:
            notes.append('Several files cover the very same times. If each is a turbine, set sum_over = "files".')
    if short := [name for name, facts in files.items() if shape.lacks_part(facts)]:
        absent = min(shape.parts[files[short[0]].source] - set(files[short[0]].parts))
        notes.append(f"Files that lack a part of the sum, and so are gaps: {len(short):,}. {short[0]} lacks {absent}.")
    return notes + describe_notes(files)


def describe_notes(files: Mapping[str, Facts]) -> list[str]:
    """The readers' notes. Those that differ only in their file and their figures are given once, with a count."""
    alike: dict[str, list[str]] = {}
    for name, facts in files.items():
        file_name = Path(name).name
        for note in dict.fromkeys(facts.notes):
            wording = re.sub(r"\d[\d,.]*", "", note.rpartition(file_name)[2])
            alike.setdefault(wording, []).append(note if file_name in note else f"{file_name}: {note}")
    return [first + (f" Notes like this one: {len(more):,} more." if more else "") for first, *more in alike.values()]


def checked_facts(frames: Mapping[str, pd.DataFrame], keys: list[str]) -> dict[str, Facts]:
    """The facts of files that are to be one feed, by name."""
    facts = {name: Facts.of(rows) for name, rows in frames.items()}
    spans = {name: (rows[keys[0]].min(), rows[keys[0]].max()) for name, rows in frames.items()}
    refuse_mixed_files([Extent(name, facts[name], *spans[name], list(rows)) for name, rows in frames.items()])
    return facts


def read_feed(
    paths: Sequence[Path], read: Callable[[Path], pd.DataFrame], keys: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The files' rows as a project would keep them, and what was left out."""
    frames = {str(path): read(path) for path in paths}
    facts = checked_facts(frames, keys)
    if any(each.summing for each in facts.values()):
        return _sum_turbines(frames, facts)
    shape = FeedShape.of(list(facts.values()))
    rows, replaced = join([shape.fit(rows, facts[name]) for name, rows in frames.items()], keys)
    return rows, describe_losses(facts, len(replaced))
