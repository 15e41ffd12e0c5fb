"""The folder `data/data_docs/`: a page for each validated month of each table, and an index.

The ledgers hold the verdicts, so nothing is lost with this folder. A month whose page is missing is validated again.
"""

import os
import re
from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ramp_pipeline.config import Config
from ramp_pipeline.pipeline.ingestion.verdicts import page_of, status_of, verdict_ledger
from ramp_pipeline.quality.table_schemas import SCHEMAS
from ramp_pipeline.quality.validation_pages import render_index
from ramp_pipeline.storage.files import atomic, sweep
from ramp_pipeline.storage.ledger import Entry
from ramp_pipeline.storage.project import Project

INDEX = "index.html"
ROUTE = "/data-docs"
"""Where the control room's server shows the folder."""
_PAGE_NAME = re.compile(r"index\.html|validations/[a-z_]+/[0-9]{4}-[0-9]{2}(-[0-9a-f]+)?\.html")


def _folder(project: Project) -> Path:
    return project.data / "data_docs"


def page_name(table: str, month: str, failed_key: str = "") -> str:
    """Return the path within the folder for a month's page.

    A month that passes overwrites its last such page. One that fails gives the key of its verdict as `failed_key`, and
    gets a page of its own, so that a failed run's link still shows the failure once the data has been mended.
    """
    suffix = f"-{failed_key}" if failed_key else ""
    return f"validations/{table}/{month}{suffix}.html"


def write_page(project: Project, name: str, content: str) -> int:
    """Write a page atomically, and return its size in bytes."""
    with atomic(_folder(project) / name) as scratch:
        return scratch.write_bytes(content.encode())


def read_page(project: Project, name: str) -> bytes | None:
    """Return a page, or None if there is none. `name` may come from a request: only a page's name is looked up."""
    if not _PAGE_NAME.fullmatch(name):
        return None
    try:
        return (_folder(project) / name).read_bytes()
    except OSError:
        return None


def is_page_whole(project: Project, verdict: Entry) -> bool:
    """Return whether the verdict's page, if it had one, is still there at its full size."""
    try:
        return all((_folder(project) / name).stat().st_size == size for name, size in verdict.sizes.items())
    except OSError:
        return False


def page_url(config: Config, name: str = INDEX) -> str:
    """Return the address at which `ramp ui` serves a page."""
    console = config.console
    port = os.environ.get("RAMP_CONSOLE_PORT", console.port)  # set by `ramp ui`, which may have been given a port
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(console.address, console.address)
    if ":" in host:
        host = f"[{host}]"
    server = console.url or f"http://{host}:{port}"
    return f"{server.rstrip('/')}{ROUTE}/{name}"


def update_index(project: Project) -> None:
    """Make the index list the current verdicts, the newest month first. It is written only if it would change."""
    months: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)
    for table in SCHEMAS:
        for month, verdict in verdict_ledger(project, table).read().items():
            if page := page_of(verdict):
                months[month][table] = status_of(verdict), page
    content = render_index(project.config.name, list(SCHEMAS), dict(sorted(months.items(), reverse=True)))
    if read_page(project, INDEX) != content.encode():
        write_page(project, INDEX, content)


def prune_data_docs(project: Project, before: datetime) -> None:
    """Delete the pages that were written before `before`, except each month's current one."""
    folder = _folder(project)
    current = {page_of(verdict) for table in SCHEMAS for verdict in verdict_ledger(project, table).read().values()}
    for path in folder.glob("validations/*/*.html"):
        with suppress(FileNotFoundError):
            if path.relative_to(folder).as_posix() not in current and path.stat().st_mtime < before.timestamp():
                path.unlink()
    sweep(folder)
