"""Fetch a source one period at a time, and remember which periods need no further request."""

from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import pandas as pd

from ramp_pipeline.errors import FetchError, InputError, NoRows, reading_copy
from ramp_pipeline.fetching.client import without_secret
from ramp_pipeline.fetching.download_folder import DownloadFolder

Period = tuple[pd.Timestamp, pd.Timestamp]
DEFAULT_HISTORY = timedelta(days=365)
REQUEST_KEYS = {"since", "span", "pause", "revisit", "key_env", "key_header", "key_parameter", "page_size"}
"""The settings that bear on how rows are asked for, and not on the rows."""
# Services differ in which edge of an interval they match, and in whether a bound is included.
_MARGIN = timedelta(hours=1)


class TableService(Protocol):
    secret: str

    def download(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Path | None: ...


def read_period(service: TableService, period: Period, read: Callable[[Path], pd.DataFrame]) -> pd.DataFrame | None:
    """Download the period and a margin, and read the reply. None if it is empty. No error holds the secret."""
    start, end = period[0].floor(_MARGIN) - _MARGIN, period[1].ceil(_MARGIN) + _MARGIN / 4
    with TemporaryDirectory() as folder:
        try:
            with reading_copy(Path(folder), "the reply"):
                path = service.download(start, end, Path(folder))
                return read(path) if path else None
        except (InputError, FetchError) as error:
            kind = NoRows if isinstance(error, NoRows) else FetchError
            raise kind(without_secret(str(error), service.secret)) from None


def gaps(whole: Period, settled: list[Period]) -> list[Period]:
    """The parts of `whole` outside the settled periods, which are in order and do not overlap."""
    first, last = whole
    edges = [first, *(min(max(edge, first), last) for period in settled for edge in period), last]
    return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]


def requests_for(periods: list[Period], span: timedelta) -> list[Period]:
    """What each request is to cover, newest first, so that with its margins none is longer than `span`."""
    longest = (span - 4 * _MARGIN) // _MARGIN * _MARGIN

    def pieces(start: pd.Timestamp, end: pd.Timestamp) -> Iterator[Period]:
        while end > start:
            yield (before := max(start, end - longest)), end
            end = before

    return [piece for period in reversed(merged(periods)) for piece in pieces(*period)]


def merged(periods: list[Period]) -> list[Period]:
    joined: list[Period] = []
    for start, end in sorted(periods):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined


def settled_periods(folder: DownloadFolder, notes: dict[str, Any]) -> list[Period]:
    """The periods that were fetched when they were too old to be revised. None, if a month's file is gone."""
    if not set(notes.get("months", ())) <= {path.stem for path in folder.files()}:
        return []
    return [(pd.Timestamp(start), pd.Timestamp(end)) for start, end in notes.get("settled", ())]


def note_settled(folder: DownloadFolder, notes: dict[str, Any], periods: list[Period]) -> None:
    """Call it while editing the folder, after its rows are added."""
    periods = merged([period for period in periods if period[0] < period[1]])
    notes["settled"] = [[edge.isoformat() for edge in period] for period in periods]
    notes["months"] = [path.stem for path in folder.files()]
