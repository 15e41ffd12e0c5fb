"""Join the files of one source into one series, called a feed, and count every row that is lost on the way."""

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

POWER_KEYS = ["time"]
"""The column that identifies a row of power."""
RUN_KEYS = ["issue_time", "valid_time"]
"""The columns that identify a row of a weather run or a forecast."""
VARIABLE, HEIGHT, MEMBER, POSITION = VARIABLE_LABELS = "variable", "height", "member", "position"
"""The labels that make weather into separate variables, as a height does in `ws_100` and `ws_10`."""


@dataclass(frozen=True)
class Extent:
    """The times and the columns that one file covers, with its name and its facts."""

    name: str
    facts: Facts
    first: pd.Timestamp
    last: pd.Timestamp
    columns: Sequence[str]


@dataclass(frozen=True)
class FeedShape:
    """What a feed's files hold between them, which decides how each file's rows fit into the whole."""

    differing_labels: list[str]
    """Those of `VARIABLE_LABELS` whose value differs from file to file."""
    parts: dict[int, set[str]]
    """For each power source, all the parts of the sum that occur in any of its files."""

    @classmethod
    def of(cls, files: Sequence[Facts]) -> "FeedShape":
        """Return the shape of the feed whose files have these facts."""
        differing_labels = [
            name for name in VARIABLE_LABELS if len({facts.labels.get(name, "") for facts in files}) > 1
        ]
        parts: dict[int, set[str]] = {}
        for facts in files:
            parts.setdefault(facts.source, set()).update(facts.parts)
        return cls(differing_labels, parts)

    def lacks_part(self, facts: Facts) -> bool:
        """Return whether a file lacks a part of the sum that other files of its source have."""
        return bool(facts.parts) and len(facts.parts) < len(self.parts[facts.source])

    def names(self, columns: Iterable[str], facts: Facts) -> list[str]:
        """Return a file's column names in the feed, with the labels that set it apart from the other files.

        For example, `ws` becomes `ws_100` where each file holds one height.
        """
        labels = {name: facts.labels.get(name, SEVERAL) for name in self.differing_labels}
        labels = {name: label for name, label in labels.items() if label != SEVERAL}
        variable = labels.pop(VARIABLE, None)
        suffix = "".join(f"_{label}" for label in labels.values())
        return [name if name in RUN_KEYS else (variable or name) + suffix for name in columns]

    def fit(self, rows: pd.DataFrame, facts: Facts) -> pd.DataFrame:
        """Return a file's rows under the feed's column names. If it lacks a part of the sum, its power is NaN."""
        if self.lacks_part(facts):
            rows = rows.assign(power_mw=float("nan"))
        return rows.set_axis(self.names(rows, facts), axis=1) if self.differing_labels else rows


def refuse_mixed_files(files: Sequence[Extent]) -> None:
    """Refuse files that claim the same times and columns, where a label says that they are different series."""
    for source in {file.facts.source for file in files}:
        unsummed = [file for file in files if file.facts.source == source and not file.facts.summing]
        refuse_unsummed_turbines([origin for file in unsummed for origin in _origins(file.name, file.facts)])
    for label in {name for file in files for name in file.facts.labels} - set(VARIABLE_LABELS):
        _refuse_overlaps([file for file in files if label in file.facts.labels], label)


def _refuse_overlaps(files: Sequence[Extent], label: str) -> None:
    """Refuse two files that overlap and have different values of `label`."""
    last_ending: dict[str, Extent] = {}  # for each value, the file so far that reaches furthest
    for file in sorted(files, key=lambda file: file.first):
        value = file.facts.labels[label]
        for earlier_value, earlier in last_ending.items():
            if earlier_value != value and _overlap(earlier, file):
                how_to_sum = " To add them up, name it with `sum_over`." if "power_mw" in file.columns else ""
                raise InputError(
                    f"{earlier.name} and {file.name} cover the same times, for the '{label}' {earlier_value} and "
                    f"{value}. Give each its own farm or source, with `files`. If the later is a correction, name "
                    f"that column with `revision_column`.{how_to_sum}"
                )
        last_ending[value] = max(file, last_ending.get(value, file), key=lambda file: file.last)


def _overlap(earlier: Extent, later: Extent) -> bool:
    """Return whether two files of one source give values for the same column and times."""
    share_times = later.first < earlier.last or later.first == earlier.first
    shared_columns = (set(later.columns) & set(earlier.columns)) - set(RUN_KEYS)
    return share_times and later.facts.source == earlier.facts.source and bool(shared_columns)


def _origins(path: str, facts: Facts) -> list[Origin]:
    """Return the file's origins, with paths that start with the file's own."""
    return [Origin(**fields | {"path": f"{path}/{fields['path']}".rstrip("/")}) for fields in facts.origins]


def turbine_names_by_file(files: Mapping[str, Facts]) -> dict[str, dict[str, str]]:
    """Map each file's path to the turbine's name for each of its members.

    A plain file has one member, called `""`. The mapping is empty for a file that is not read with `sum_over =
    "files"`.
    """
    named = {path: facts for path, facts in files.items() if facts.summing["named_by_file"]}
    origins = [origin for path, facts in named.items() for origin in _origins(path, facts)]
    names = iter(name_turbines(origins) if origins else ())
    members = {path: {origin["path"]: next(names) for origin in facts.origins} for path, facts in named.items()}
    return {path: members.get(path, {}) for path in files}


def with_turbine_names(rows: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """Return the rows with each member of their file replaced by its turbine's name from `names`."""
    turbines = rows[TURBINE].astype("category").map(lambda member: names.get(member, member))
    return rows.assign(**{TURBINE: turbines.astype(str)})


def _without_facts(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a shallow copy with no `attrs`, which pandas would otherwise copy at every step."""
    rows = rows.copy(deep=False)
    rows.attrs = {}
    return rows


def _sum_turbines(frames: Mapping[str, pd.DataFrame], facts: Mapping[str, Facts]) -> tuple[pd.DataFrame, list[str]]:
    """Sum the turbines' rows month by month, as a project does. Return the farm's rows and the notes."""
    shape = FeedShape.of(list(facts.values()))
    names = turbine_names_by_file(facts)
    frames = {path: _without_facts(rows) for path, rows in frames.items()}
    rows_by_month: dict[str, list[tuple[str, np.ndarray]]] = {}
    for path, rows in frames.items():
        for month, indices in rows.groupby(month_of_interval(rows["time"])).indices.items():
            rows_by_month.setdefault(str(month), []).append((path, np.asarray(indices)))

    first_facts = next(iter(facts.values()))
    total = TurbineSum(Summing(**first_facts.summing))
    sums = []
    for month in sorted(rows_by_month):
        parts = []
        for path, indices in rows_by_month[month]:
            rows = shape.fit(frames[path].iloc[indices], facts[path])
            parts.append(with_turbine_names(rows, names[path]))
        sums.append(total.add(pd.concat(parts, ignore_index=True)))
    return pd.concat(sums, ignore_index=True), describe_losses(facts, total.n_replaced) + total.describe()


def join(frames: Sequence[pd.DataFrame], keys: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    """Join frames into one, sorted by `keys`. Of rows with the same keys, the later wins.

    Also returns the first key of each row that was replaced. Weather is joined value by value, so a row replaces only
    the variables that it has.
    """
    by_columns: dict[frozenset[str], list[pd.DataFrame]] = {}
    for frame in frames:
        by_columns.setdefault(frozenset(frame) - set(keys), []).append(frame)
    are_disjoint = sum(map(len, by_columns)) == len(frozenset().union(*by_columns))
    if len(by_columns) > 1 and are_disjoint:
        # Side by side, a file for each member needs no table of mostly blanks.
        joined, lost = zip(*(join(alike, keys) for alike in by_columns.values()), strict=True)
        return reduce(partial(pd.merge, on=keys, how="outer", sort=True), joined), pd.concat(lost)
    rows = pd.concat(frames, ignore_index=True)
    rows.attrs = {}
    if _is_ascending(rows, keys):
        return rows, rows[keys[0]][:0]
    is_replaced = rows.duplicated(keys, keep="last")
    kept = rows[~is_replaced]
    replaced = rows.loc[is_replaced, keys[0]]
    if keys == RUN_KEYS and len(replaced):
        shared = rows[rows.duplicated(keys, keep=False)]
        has_value = shared.drop(columns=keys).notna()
        is_last_value = has_value[::-1].groupby([shared[key] for key in keys]).cumsum() == 1
        replaced = shared.loc[(has_value & ~is_last_value).any(axis=1), keys[0]]
        kept = pd.concat([rows.drop(shared.index), shared.groupby(keys, as_index=False).last()])
    return kept.sort_values(keys, ignore_index=True), replaced


def _is_ascending(rows: pd.DataFrame, keys: list[str]) -> bool:
    """Return whether the rows are sorted by their one or two keys with no repeat, as most files are."""
    steps = [np.diff(instants(rows[key])) for key in keys]
    deciding_steps = np.where(steps[0], steps[0], steps[-1])  # the last key decides where the first stays the same
    return bool((deciding_steps > np.timedelta64(0, "s")).all())


def describe_losses(files: Mapping[str, Facts], n_replaced: int) -> list[str]:
    """Return a sentence for each way in which a feed's rows were left out, and then the readers' notes.

    `n_replaced` is the number of rows that later ones replaced when the files were joined.
    """
    notes = []
    if n_bad := sum(facts.set_aside for facts in files.values()):
        worst = max(files.values(), key=lambda facts: facts.set_aside)
        notes.append(f"Rows set aside: {n_bad:,}. {worst.reason}")

    n_replaced += sum(facts.replaced for facts in files.values())
    if n_replaced:
        notes.append(f"Rows replaced by a later row with the same time: {n_replaced:,}.")
        origins = [origin for facts in files.values() if not facts.summing for origin in facts.origins]
        spans = [(origin["first"], origin["last"]) for origin in origins]
        if len(spans) > 2 and len(set(spans)) <= len(spans) / 2:
            notes.append('Several files cover the very same times. If each is a turbine, set sum_over = "files".')

    shape = FeedShape.of(list(files.values()))
    if incomplete := [name for name, facts in files.items() if shape.lacks_part(facts)]:
        example = files[incomplete[0]]
        absent = min(shape.parts[example.source] - set(example.parts))
        notes.append(
            f"Files that lack a part of the sum, and so are gaps: {len(incomplete):,}. {incomplete[0]} lacks {absent}."
        )
    return notes + describe_notes(files)


def describe_notes(files: Mapping[str, Facts]) -> list[str]:
    """Return the readers' notes. Notes that differ only in their file and figures come once, with a count."""
    by_wording: dict[str, list[str]] = {}
    for name, facts in files.items():
        file_name = Path(name).name
        for note in dict.fromkeys(facts.notes):
            wording = re.sub(r"\d[\d,.]*", "", note.rpartition(file_name)[2])
            by_wording.setdefault(wording, []).append(note if file_name in note else f"{file_name}: {note}")
    return [
        first + (f" Notes like this one: {len(more):,} more." if more else "") for first, *more in by_wording.values()
    ]


def checked_facts(frames: Mapping[str, pd.DataFrame], keys: list[str]) -> dict[str, Facts]:
    """Return the facts of each frame by its file's name, after checking that the files can be one feed."""
    facts = {name: Facts.of(rows) for name, rows in frames.items()}
    spans = {name: (rows[keys[0]].min(), rows[keys[0]].max()) for name, rows in frames.items()}
    refuse_mixed_files([Extent(name, facts[name], *spans[name], list(rows)) for name, rows in frames.items()])
    return facts


def read_feed(
    paths: Sequence[Path], read: Callable[[Path], pd.DataFrame], keys: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Read each file with `read` and join them, as a project would. Return the rows and the notes for the user."""
    frames = {str(path): read(path) for path in paths}
    facts = checked_facts(frames, keys)
    if any(file_facts.summing for file_facts in facts.values()):
        return _sum_turbines(frames, facts)
    shape = FeedShape.of(list(facts.values()))
    rows, replaced = join([shape.fit(rows, facts[name]) for name, rows in frames.items()], keys)
    return rows, describe_losses(facts, len(replaced))
