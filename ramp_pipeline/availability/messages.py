"""Outage messages: the table that holds them, and what they said at a given time."""

from dataclasses import dataclass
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
    "available_mw": "float",  # of the farm: a part's is turned into what it loses
    "limit_mw": "float",
    "is_withdrawn": "bool",
}
"""A farm's messages. Each row that is not withdrawn has an amount, and at most one of the first two."""

MARKED, ANNOUNCED, LOGGED = KINDS = range(3)
"""By an operator, by a published message, or in a stop log: from the surest to the least sure of its end."""
_NEVER = np.datetime64("9999-01-01", "us")


def no_messages() -> pd.DataFrame:
    return pd.DataFrame(columns=list(COLUMNS)).astype(COLUMNS)


def known_by(messages: pd.DataFrame, time: pd.Timestamp) -> pd.DataFrame:
    """The table as it stood at `time`. A stop log did not yet have a later end."""
    rows = messages[messages["published"].fillna(messages["start"]) <= time]
    return rows.assign(end=rows["end"].mask(rows["published"].isna() & (rows["end"] > time)))


def standing(messages: pd.DataFrame, time: pd.Timestamp) -> pd.DataFrame:
    """The rows that are in force or ahead, as known at `time`, in order of their start."""
    rows = known_by(messages, time).reset_index(drop=True)
    is_current = ~rows["is_withdrawn"] & (_replaced_at(rows) == _NEVER) & ~(rows["end"] <= time)
    return rows[is_current].sort_values("start", kind="stable", ignore_index=True)


def _replaced_at(messages: pd.DataFrame) -> np.ndarray:
    """For each row, when the next message of its event was published."""
    keys = ["source", "event", "published"]
    is_revisable = (messages["event"] != "") & messages["published"].notna()
    if not is_revisable.any():
        return np.full(len(messages), _NEVER)
    revisions = messages.loc[is_revisable, keys].drop_duplicates().sort_values("published")
    revisions["next"] = revisions.groupby(["source", "event"])["published"].shift(-1)
    return _or_never(messages[keys].merge(revisions, how="left", on=keys)["next"])


def _or_never(times: pd.Series) -> np.ndarray:
    values = instants(times)
    return np.where(np.isnat(values), _NEVER, values)


@dataclass(frozen=True)
class Restriction:
    """Fractions of capacity, in arrays of one shape."""

    share: np.ndarray
    """What is available. It scales output."""
    limit: np.ndarray
    """It caps output, and is infinite where there is none."""

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Restriction":
        return cls(np.broadcast_to(1.0, shape), np.broadcast_to(np.inf, shape))

    def raised_to(self, ceiling: np.ndarray) -> "Restriction":
        """With a share and a limit of at least this."""
        if not ceiling.any():
            return self
        return Restriction(np.maximum(self.share, ceiling), np.maximum(self.limit, ceiling))

    @property
    def ceiling(self) -> np.ndarray:
        """The most that can be delivered."""
        return np.minimum(self.share, self.limit)

    def applied_to(self, possible: np.ndarray) -> np.ndarray:
        return np.minimum(possible * self.share, self.limit)


@dataclass(frozen=True)
class Statements:
    """Messages as arrays. Each row was the latest word on its event from `known_from` to before `known_until`."""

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
        is_logged = messages["published"].isna().to_numpy()
        start, end = instants(messages["start"]), _or_never(messages["end"])
        stated = cls(
            known_from=np.where(is_logged, start, instants(messages["published"])),
            known_until=np.where(is_logged, end, _replaced_at(messages)),
            start=start,
            end=np.where(is_logged, _NEVER, end),
            part=messages["part"].to_numpy(object),
            unavailable_mw=messages["unavailable_mw"].to_numpy(float),
            available_mw=messages["available_mw"].to_numpy(float),
            limit_mw=messages["limit_mw"].to_numpy(float),
            kind=np.select([messages["source"].to_numpy(object) == OPERATOR, is_logged], [MARKED, LOGGED], ANNOUNCED),
        )
        # A logged stop is stated twice: with no end while it lasts, and with its end from then on.
        ended = cls(**vars(stated) | {"known_from": end, "known_until": np.full(len(end), _NEVER), "end": end})
        is_valid = ~messages["is_withdrawn"].to_numpy(bool)
        parts = vars(stated.where(is_valid)), vars(ended.where(is_valid & is_logged & (end != _NEVER)))
        return cls(**{name: np.concatenate([each[name] for each in parts]) for name in parts[0]})

    def where(self, rows: np.ndarray) -> "Statements":
        return Statements(**{name: values[rows] for name, values in vars(self).items()})

    def in_hindsight(self) -> "Statements":
        """The last word on each event, as if it had always been known."""
        last = self.where(self.known_until == _NEVER)
        return Statements(**vars(last) | {"known_from": np.minimum(last.known_from, last.start)})

    def declared(
        self, issue_times: pd.DatetimeIndex, leads: np.ndarray, step: timedelta, capacity_mw: np.ndarray
    ) -> Restriction:
        """What was known at each issue time of the interval that ends each of `leads` steps later.

        The issue times and the leads ascend. `capacity_mw` and the result are (issue times, leads).
        """
        issued, ahead = instants(issue_times), leads * np.timedelta64(step)
        firsts = np.maximum(issued.searchsorted(self.known_from), issued.searchsorted(self.start - ahead[-1], "right"))
        lasts = np.minimum(issued.searchsorted(self.known_until), issued.searchsorted(self.end - ahead[0], "right"))
        valid, shape = issued[:, None] + ahead, capacity_mw.shape
        left_mw, limit_mw, parts_lost_mw = capacity_mw.astype(float), np.full(shape, np.inf), np.zeros(shape)

        rows_by_part: dict[str, list[int]] = {}
        for row in np.flatnonzero(firsts < lasts).tolist():
            rows_by_part.setdefault(self.part[row], []).append(row)
        for part, rows in rows_by_part.items():
            lost_mw = np.zeros(shape)  # losses on one part overlap, so the largest counts
            for row in rows:
                span = slice(firsts[row], lasts[row])
                covered = (valid[span] > self.start[row]) & (valid[span] <= self.end[row])
                np.fmax(lost_mw[span], self.unavailable_mw[row], out=lost_mw[span], where=covered)
                np.fmin(left_mw[span], self.available_mw[row], out=left_mw[span], where=covered)
                np.fmin(limit_mw[span], self.limit_mw[row], out=limit_mw[span], where=covered)
            if part:
                parts_lost_mw += lost_mw
            else:
                left_mw = np.minimum(left_mw, capacity_mw - lost_mw)
        left_mw = np.minimum(left_mw, capacity_mw - parts_lost_mw).clip(0)
        is_running = capacity_mw > 0
        return Restriction(
            np.divide(left_mw, capacity_mw, out=np.ones(shape), where=is_running),
            np.divide(limit_mw, capacity_mw, out=np.full(shape, np.inf), where=is_running),
        )
