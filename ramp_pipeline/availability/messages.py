"""The table of a farm's outage messages, and the restriction that they declared as known at a given time."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from ramp_pipeline.config.outage_source import OPERATOR
from ramp_pipeline.months import instants

_TIME = "datetime64[us, UTC]"
COLUMNS = {
    "source": "str",  # an event's name holds within one source
    "event": "str",  # empty for a row that stands alone
    "published": _TIME,  # NaT in a stop log
    "start": _TIME,
    "end": _TIME,  # NaT until further notice
    "part": "str",  # empty for the whole farm
    "unavailable_mw": "float",  # of the part, or else of the farm
    "available_mw": "float",  # of the farm. The readers convert a part's into `unavailable_mw`.
    "limit_mw": "float",
    "is_withdrawn": "bool",
}
"""The columns of a farm's messages, with their types.

A row that is not withdrawn has at least one of the three amounts, but never both `unavailable_mw` and `available_mw`.
"""

MARKED, ANNOUNCED, LOGGED = KINDS = range(3)
"""The kinds of message, from the most to the least certain: marked by an operator, published, or in a stop log."""
_NEVER = np.datetime64("9999-01-01", "us")


def no_messages() -> pd.DataFrame:
    """Return an empty table with the `COLUMNS`."""
    return pd.DataFrame(columns=list(COLUMNS)).astype(COLUMNS)


def known_by(messages: pd.DataFrame, time: pd.Timestamp) -> pd.DataFrame:
    """Return the messages as they were known at `time`. A logged stop that had not ended by then has no end."""
    known_from = messages["published"].fillna(messages["start"])
    rows = messages[known_from <= time]
    is_ongoing_stop = rows["published"].isna() & (rows["end"] > time)
    return rows.assign(end=rows["end"].mask(is_ongoing_stop))


def standing(messages: pd.DataFrame, time: pd.Timestamp) -> pd.DataFrame:
    """Return the rows that are in force at `time` or lie ahead, as known then, in order of their start."""
    rows = known_by(messages, time).reset_index(drop=True)
    is_latest = _replaced_at(rows) == _NEVER
    has_ended = rows["end"] <= time
    is_current = ~rows["is_withdrawn"] & is_latest & ~has_ended
    return rows[is_current].sort_values("start", kind="stable", ignore_index=True)


def _replaced_at(messages: pd.DataFrame) -> np.ndarray:
    """Return, for each row, when the next message of its event was published, or `_NEVER`."""
    keys = ["source", "event", "published"]
    is_revisable = (messages["event"] != "") & messages["published"].notna()
    if not is_revisable.any():
        return np.full(len(messages), _NEVER)
    revisions = messages.loc[is_revisable, keys].drop_duplicates().sort_values("published")
    revisions["next"] = revisions.groupby(["source", "event"])["published"].shift(-1)
    return _or_never(messages[keys].merge(revisions, how="left", on=keys)["next"])


def _or_never(times: pd.Series) -> np.ndarray:
    """Convert times to NumPy's, with `_NEVER` in place of a missing one."""
    values = instants(times)
    return np.where(np.isnat(values), _NEVER, values)


@dataclass(frozen=True)
class Restriction:
    """An available share and a limit, as fractions of capacity, in two arrays of the same shape."""

    share: np.ndarray
    """The share of capacity that is able to run. It scales output."""
    limit: np.ndarray
    """The cap on output. It is infinite where there is none."""

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Restriction":
        """Return a restriction that holds nothing back."""
        return cls(np.broadcast_to(1.0, shape), np.broadcast_to(np.inf, shape))

    def raised_to(self, ceiling: np.ndarray) -> "Restriction":
        """Return this restriction, loosened so that both the share and the limit are at least `ceiling`."""
        if not ceiling.any():
            return self
        return Restriction(np.maximum(self.share, ceiling), np.maximum(self.limit, ceiling))

    @property
    def ceiling(self) -> np.ndarray:
        """The most that can be delivered."""
        return np.minimum(self.share, self.limit)

    def applied_to(self, possible: np.ndarray) -> np.ndarray:
        """Return the power that is delivered, given the `possible` power."""
        return np.minimum(possible * self.share, self.limit)


@dataclass(frozen=True)
class Statements:
    """Outage messages as arrays, with one element for each statement that a message made.

    A statement is the latest information about its event from `known_from` until just before `known_until`. `kind` is
    one of `KINDS`, and the other fields are as in `COLUMNS`.
    """

    known_from: np.ndarray
    known_until: np.ndarray
    start: np.ndarray
    end: np.ndarray
    part: np.ndarray
    unavailable_mw: np.ndarray
    available_mw: np.ndarray
    limit_mw: np.ndarray
    kind: np.ndarray

    @classmethod
    def of(cls, messages: pd.DataFrame) -> "Statements":
        """Convert a table of messages. A withdrawal makes no statement, and only ends those before it."""
        is_logged = messages["published"].isna().to_numpy()
        is_marked = messages["source"].to_numpy(object) == OPERATOR
        start = instants(messages["start"])
        end = _or_never(messages["end"])
        stated = cls(
            known_from=np.where(is_logged, start, instants(messages["published"])),
            known_until=np.where(is_logged, end, _replaced_at(messages)),
            start=start,
            end=np.where(is_logged, _NEVER, end),
            part=messages["part"].to_numpy(object),
            unavailable_mw=messages["unavailable_mw"].to_numpy(float),
            available_mw=messages["available_mw"].to_numpy(float),
            limit_mw=messages["limit_mw"].to_numpy(float),
            kind=np.select([is_marked, is_logged], [MARKED, LOGGED], ANNOUNCED),
        )
        # A logged stop is stated twice: with no end while it lasts, and with its end from then on.
        restated = replace(stated, known_from=end, known_until=np.full(len(end), _NEVER), end=end)
        is_valid = ~messages["is_withdrawn"].to_numpy(bool)
        first = vars(stated.where(is_valid))
        second = vars(restated.where(is_valid & is_logged & (end != _NEVER)))
        return cls(**{name: np.concatenate([first[name], second[name]]) for name in first})

    def where(self, rows: np.ndarray) -> "Statements":
        """Return the statements that the mask `rows` selects."""
        return Statements(**{name: values[rows] for name, values in vars(self).items()})

    def in_hindsight(self) -> "Statements":
        """Return the final statements about each event, as if they had been known by the time it started."""
        final = self.where(self.known_until == _NEVER)
        return replace(final, known_from=np.minimum(final.known_from, final.start))

    def declared(
        self, issue_times: pd.DatetimeIndex, leads: np.ndarray, step: timedelta, capacity_mw: np.ndarray
    ) -> Restriction:
        """Return the restriction that was declared at each issue time for the interval that ends at each lead.

        `leads` are in steps. Both they and the issue times must ascend. `capacity_mw` and the result have shape
        (issues, leads).
        """
        issued = instants(issue_times)
        offsets = leads * np.timedelta64(step)
        valid = issued[:, None] + offsets
        shape = capacity_mw.shape

        # A statement matters at the issue times when it is known and its period overlaps the leads.
        firsts = np.maximum(
            issued.searchsorted(self.known_from), issued.searchsorted(self.start - offsets[-1], "right")
        )
        stops = np.minimum(issued.searchsorted(self.known_until), issued.searchsorted(self.end - offsets[0], "right"))
        rows_by_part: dict[str, list[int]] = {}
        for row in np.flatnonzero(firsts < stops).tolist():
            rows_by_part.setdefault(self.part[row], []).append(row)

        available_mw = capacity_mw.astype(float)
        limit_mw = np.full(shape, np.inf)
        parts_lost_mw = np.zeros(shape)
        for part, rows in rows_by_part.items():
            lost_mw = np.zeros(shape)  # Losses on one part overlap, so the largest counts.
            for row in rows:
                span = slice(firsts[row], stops[row])
                covered = (valid[span] > self.start[row]) & (valid[span] <= self.end[row])
                # fmax and fmin ignore NaN, which is an amount that the row does not give.
                np.fmax(lost_mw[span], self.unavailable_mw[row], out=lost_mw[span], where=covered)
                np.fmin(available_mw[span], self.available_mw[row], out=available_mw[span], where=covered)
                np.fmin(limit_mw[span], self.limit_mw[row], out=limit_mw[span], where=covered)
            if part:
                parts_lost_mw += lost_mw
            else:
                available_mw = np.minimum(available_mw, capacity_mw - lost_mw)
        available_mw = np.minimum(available_mw, capacity_mw - parts_lost_mw).clip(0)

        is_running = capacity_mw > 0
        return Restriction(
            share=np.divide(available_mw, capacity_mw, out=np.ones(shape), where=is_running),
            limit=np.divide(limit_mw, capacity_mw, out=np.full(shape, np.inf), where=is_running),
        )
