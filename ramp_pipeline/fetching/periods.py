"""Fetch a source one period at a time, and remember which periods need no further request."""

from collections.abc import Callable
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
"""The settings that change how rows are requested, but not which values the rows hold."""
# Services differ in which edge of an interval they match, and in whether a bound is included.
_MARGIN = timedelta(hours=1)


class TableService(Protocol):
    """A web service or database that returns rows for a period. `secret` is its key or password, if any."""

    secret: str

    def download(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Path | None:
        """Save the period as one file in `folder` and return its path, or None if there are no rows."""


def read_period(service: TableService, period: Period, read: Callable[[Path], pd.DataFrame]) -> pd.DataFrame | None:
    """Download a period, with a margin on each side, and return what `read` makes of the file.

    Returns None if the service has no rows. The service's secret is masked in any error that is raised.
    """
    start = period[0].floor(_MARGIN) - _MARGIN
    end = period[1].ceil(_MARGIN) + _MARGIN / 4
    with TemporaryDirectory() as folder:
        try:
            with reading_copy(Path(folder), "the reply"):
                path = service.download(start, end, Path(folder))
                return read(path) if path else None
        except (InputError, FetchError) as error:
            error_type = NoRows if isinstance(error, NoRows) else FetchError
            raise error_type(without_secret(str(error), service.secret)) from None


def gaps(whole: Period, settled: list[Period]) -> list[Period]:
    """Return the parts of `whole` that no settled period covers. `settled` must be sorted and must not overlap."""
    first, last = whole
    edges = [first]
    for period in settled:
        edges += [min(max(edge, first), last) for edge in period]
    edges.append(last)
    # Gaps and settled periods now alternate, beginning and ending with a gap that may be empty.
    return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]


def requests_for(periods: list[Period], span: timedelta) -> list[Period]:
    """Cut the periods into one piece for each request, newest first.

    No piece is longer than `span`, even after `read_period` has added its margins.
    """
    longest = (span - 4 * _MARGIN) // _MARGIN * _MARGIN
    pieces = []
    for start, end in reversed(merged(periods)):
        while end > start:
            piece_start = max(start, end - longest)
            pieces.append((piece_start, end))
            end = piece_start
    return pieces


def merged(periods: list[Period]) -> list[Period]:
    """Return the periods sorted, with those that touch or overlap joined into one."""
    joined: list[Period] = []
    for start, end in sorted(periods):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined


def settled_periods(folder: DownloadFolder, notes: dict[str, Any]) -> list[Period]:
    """Return the periods that need no further request, because they were too old to be revised when fetched.

    If a month's file has been deleted, no period counts as settled, so that the month is fetched again.
    """
    noted_months = set(notes.get("months", ()))
    stored_months = {path.stem for path in folder.files()}
    if not noted_months <= stored_months:
        return []
    return [(pd.Timestamp(start), pd.Timestamp(end)) for start, end in notes.get("settled", ())]


def note_settled(folder: DownloadFolder, notes: dict[str, Any], periods: list[Period]) -> None:
    """Record the settled periods in `notes`. Call this inside `folder.editing()`, after adding the rows."""
    periods = merged([period for period in periods if period[0] < period[1]])
    notes["settled"] = [[start.isoformat(), end.isoformat()] for start, end in periods]
    notes["months"] = [path.stem for path in folder.files()]
