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
_MAGIC = {b"PAR1": ".parquet", b"\x1f\x8b": ".gz", b"\xd0\xcf": ".xls"}
_PAGE = re.compile(rb"\s*(<!doctype html|<html|<head|<body|<h1)", re.IGNORECASE)
_EMPTY_LIST = re.compile(
    rb'^\s*\[\s*\]\s*$|^\s*\{\s*"\w+"\s*:\s*\[\s*\]\s*\}\s*$'
    rb'|"(data|records|results|rows|items|values|outages|events|stops)"\s*:\s*\[\s*\]'
)
_BUNDLE = "pages.zip"
_TEXT_SUFFIXES = (".json", ".xml", ".csv")
_SHORTEST_MASKED_KEY = 12  # a shorter one might also be a part of the data


def fill_in(template: str, zone: str, start: pd.Timestamp, end: pd.Timestamp, page: int = 1, size: int = 0) -> str:
    def value(found: re.Match[str]) -> str:
        if found[1] in ("page", "offset"):
            return str(page if found[1] == "page" else (page - 1) * size)
        time = (start if found[1] == "start" else end).tz_convert(zone)
        if found[2] == "%s":
            return str(int(time.timestamp()))
        return quote(time.strftime(found[2]) if found[2] else time.isoformat().replace("+00:00", "Z"), safe=":/")

    return _PLACEHOLDER.sub(value, template)


class WebFeed:
    def __init__(self, source: TableSource, limits: Limits) -> None:
        self.source = source
        self.client = Client(
            limits, source.pause.total_seconds(), secret=read_secret(source.key_env) if source.key_env else ""
        )
        self.secret = self.client.secret

    def download(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Path | None:
        """The period as one file in `folder`, or None if the service has no rows for it."""
        return bundle(self._pages(start, end, folder), folder)

    def _pages(self, start: pd.Timestamp, end: pd.Timestamp, folder: Path) -> Iterator[Path]:
        source, secret, before = self.source, self.secret, b""
        key = {"headers": {source.key_header: secret}} if source.key_header else {}
        key |= {"params": {source.key_parameter: secret}} if source.key_parameter else {}
        for page in range(1, MAX_PAGES + 1):
            address = fill_in(str(source.url), source.url_timezone, start, end, page, source.page_size or 0)
            reply = self.client.request(address, **key)
            if reply.status not in (200, 204) or _PAGE.match(reply.body):
                raise FetchError(self.client.describe(reply))
            if reply.body == before:
                return
            before, path = reply.body, folder / f"page{page}{_suffix(reply.body)}"
            path.write_bytes(_mask_key(reply.body, secret) if path.suffix in _TEXT_SUFFIXES else reply.body)
            if not (n_rows := self._count_rows(path, reply)):
                return
            yield path
            if not source.page_size or n_rows < source.page_size:
                return
        raise FetchError(f"one period has over {MAX_PAGES:,} pages. Raise `page_size`, or lower `span`")

    def _count_rows(self, path: Path, reply: Reply) -> int:
        """An error with status 200 must not pass for a period with no data, which is never asked for again."""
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
    """A service may echo the request, and its key must not reach even a temporary file."""
    if len(key) < _SHORTEST_MASKED_KEY:
        return body
    return without_secret(body.decode(errors="surrogateescape"), key).encode(errors="surrogateescape")


def _suffix(body: bytes) -> str:
    """By content, since services name their formats carelessly."""
    if body.startswith(b"PK"):
        return ".xlsx" if b"xl/workbook" in body else ".zip"
    by_start = {b"{": ".json", b"[": ".json", b"<": ".xml"}.get(body.lstrip(b"\xef\xbb\xbf \r\n\t")[:1], ".csv")
    return next((suffix for magic, suffix in _MAGIC.items() if body.startswith(magic)), by_start)


def bundle(pages: Iterable[Path], folder: Path) -> Path | None:
    """Pages are read together, since the parts of a sum may lie on two of them."""
    if len(pages := list(pages)) < 2:
        return pages[0] if pages else None
    with zipfile.ZipFile(path := folder / _BUNDLE, "w") as archive:
        for page in pages:
            archive.write(page, page.name)
    return path


def unbundle(path: Path) -> list[Path]:
    """The pages that `bundle` was given, which still lie beside what it made of them."""
    if path.name != _BUNDLE:
        return [path]
    with zipfile.ZipFile(path) as archive:
        return [path.with_name(name) for name in archive.namelist()]
