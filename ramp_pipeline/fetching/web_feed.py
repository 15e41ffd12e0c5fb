"""Power or outages from a `url`, in any format that the readers know."""

import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from ramp_pipeline.config.table_source import TableSource
from ramp_pipeline.errors import FetchError, NoRows
from ramp_pipeline.fetching.client import Client, Limits, Reply, read_secret, without_secret
from ramp_pipeline.readers.formats import load_table
from ramp_pipeline.readers.table import name_key

MAX_PAGES = 1000
_PLACEHOLDER = re.compile(r"\{(start|end|page|offset)(?::([^{}]+))?\}")
_SUFFIX_BY_SIGNATURE = {b"PAR1": ".parquet", b"\x1f\x8b": ".gz", b"\xd0\xcf": ".xls"}
_HTML_PAGE = re.compile(rb"\s*(<!doctype html|<html|<head|<body|<h1)", re.IGNORECASE)
_EMPTY_LIST = re.compile(
    rb'^\s*\[\s*\]\s*$|^\s*\{\s*"\w+"\s*:\s*\[\s*\]\s*\}\s*$'
    rb'|"(data|records|results|rows|items|values|outages|events|stops)"\s*:\s*\[\s*\]'
)
_BUNDLE = "pages.zip"
_TEXT_SUFFIXES = (".json", ".xml", ".csv")
_SHORTEST_MASKED_KEY = 12  # a shorter one might also be a part of the data


def fill_in(template: str, zone: str, start: pd.Timestamp, end: pd.Timestamp, page: int = 1, size: int = 0) -> str:
    """Return the address `template` with `{start}`, `{end}`, `{page}` and `{offset}` filled in.

    Times are written in the time zone `zone`, in ISO 8601 unless the placeholder has a format, as in
    `{start:%Y%m%d}`. `page` counts from 1, and `size` is the number of rows on a page.
    """

    def value(placeholder: re.Match[str]) -> str:
        name, time_format = placeholder.groups()
        if name == "page":
            return str(page)
        if name == "offset":
            return str((page - 1) * size)
        time = (start if name == "start" else end).tz_convert(zone)
        if time_format == "%s":
            return str(int(time.timestamp()))
        text = time.strftime(time_format) if time_format else time.isoformat().replace("+00:00", "Z")
        return quote(text, safe=":/")

    return _PLACEHOLDER.sub(value, template)


class WebFeed:
    """Downloads a source's `url` for one period at a time, page by page if it has a `page_size`."""

    def __init__(self, source: TableSource, limits: Limits) -> None:
        self.source = source
        self.secret = read_secret(source.key_env) if source.key_env else ""
        self.client = Client(limits, source.pause.total_seconds(), secret=self.secret)

    def download(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Path | None:
        """Save the period as one file in `folder` and return its path, or None if the service has no rows for it."""
        return bundle(self._pages(start, end, folder), folder)

    def _pages(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Iterator[Path]:
        """Save each page of the period in `folder`, and yield the path of each that has rows."""
        source = self.source
        authentication = {}
        if source.key_header:
            authentication["headers"] = {source.key_header: self.secret}
        if source.key_parameter:
            authentication["params"] = {source.key_parameter: self.secret}

        previous_body = b""
        for page in range(1, MAX_PAGES + 1):
            address = fill_in(str(source.url), source.url_timezone, start, end, page, source.page_size or 0)
            reply = self.client.request(address, **authentication)
            if reply.status not in (200, 204) or _HTML_PAGE.match(reply.body):
                raise FetchError(self.client.describe(reply))
            if reply.body == previous_body:  # The reply is empty, or the service is repeating its last page.
                return
            previous_body = reply.body

            path = folder / f"page{page}{_suffix(reply.body)}"
            path.write_bytes(_mask_key(reply.body, self.secret) if path.suffix in _TEXT_SUFFIXES else reply.body)
            n_rows = self._count_rows(path, reply)
            if not n_rows:
                return
            yield path
            if not source.page_size or n_rows < source.page_size:
                return
        raise FetchError(f"one period has over {MAX_PAGES:,} pages. Raise `page_size`, or lower `span`")

    def _count_rows(self, path: Path, reply: Reply) -> int:
        """Return the number of rows on a page. Raises FetchError if it has none and does not look like an empty table.

        Some services send errors with status 200. Such a reply must not pass for a period with no data, because that
        period would never be requested again.
        """
        wanted = [*self.source.columns, *self.source.time_columns]
        try:
            table = load_table(path, self.source, wanted)
            if not _EMPTY_LIST.search(reply.body) or table.first(self.source.columns) is not None:
                return len(table.lines)
        except NoRows:
            is_header = path.suffix == ".csv" and name_key(wanted[0]) in name_key(reply.body.decode(errors="replace"))
            is_empty = not reply.body.strip() or _EMPTY_LIST.search(reply.body) or b"MarketDocument" in reply.body
            if not (is_header or is_empty):
                raise FetchError(self.client.describe(reply)) from None
        return 0


def _mask_key(body: bytes, key: str) -> bytes:
    """Return a reply's body with the key masked. A service may echo it, and it must not reach even a temporary file."""
    if len(key) < _SHORTEST_MASKED_KEY:
        return body
    return without_secret(body.decode(errors="surrogateescape"), key).encode(errors="surrogateescape")


def _suffix(body: bytes) -> str:
    """Return the file suffix that fits a reply's content. The content type that a service states is often wrong."""
    if body.startswith(b"PK"):
        return ".xlsx" if b"xl/workbook" in body else ".zip"
    for signature, suffix in _SUFFIX_BY_SIGNATURE.items():
        if body.startswith(signature):
            return suffix
    text = body.lstrip(b"\xef\xbb\xbf \r\n\t")  # A byte-order mark and white space may come first.
    if text.startswith((b"{", b"[")):
        return ".json"
    return ".xml" if text.startswith(b"<") else ".csv"


def bundle(pages: Iterable[Path], folder: Path) -> Path | None:
    """Return one file with all the pages: None if there are none, the page itself, or a ZIP archive in `folder`.

    Pages have to be read together, because the series that are summed for one time may lie on different pages.
    """
    pages = list(pages)
    if len(pages) < 2:
        return pages[0] if pages else None
    path = folder / _BUNDLE
    with zipfile.ZipFile(path, "w") as archive:
        for page in pages:
            archive.write(page, page.name)
    return path


def unbundle(path: Path) -> list[Path]:
    """Return the paths of the pages that `bundle` made `path` from. They are still in the same folder."""
    if path.name != _BUNDLE:
        return [path]
    with zipfile.ZipFile(path) as archive:
        return [path.with_name(name) for name in archive.namelist()]
