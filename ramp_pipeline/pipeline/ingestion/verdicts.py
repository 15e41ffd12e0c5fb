"""How the verdict on one month of one table is kept: as an entry in the ledger of the table's check.

The entry's `notes` are the sentences about what failed, and its `sizes` name its page in Data Docs.
"""

from ramp_pipeline.storage.ledger import Entry, Ledger
from ramp_pipeline.storage.project import Project

WARNING_PREFIX = "(warning) "
"""Begins a note that does not block. The others begin with a farm's name, which cannot begin with a bracket."""
_RELEASED_LEDGERS = {"raw_power": "power_checks", "raw_nwp": "weather_checks"}


def verdict_ledger(project: Project, table: str) -> Ledger:
    """Return the ledger with the verdict on each month of `table`."""
    return project.ledger(_RELEASED_LEDGERS.get(table, f"{table}_checks"))


def problems_of(verdict: Entry) -> list[str]:
    """Return the sentences about the blocking expectations that failed."""
    return [note for note in verdict.notes if not note.startswith(WARNING_PREFIX)]


def warnings_of(verdict: Entry) -> list[str]:
    """Return the sentences about the expectations that failed but do not block."""
    return [note.removeprefix(WARNING_PREFIX) for note in verdict.notes if note.startswith(WARNING_PREFIX)]


def status_of(verdict: Entry) -> str:
    """Return "failed", "warning" or "passed"."""
    if problems_of(verdict):
        return "failed"
    return "warning" if verdict.notes else "passed"


def page_of(verdict: Entry) -> str | None:
    """Return the path of the verdict's page within Data Docs, or None if the month had no rows to validate."""
    return next(iter(verdict.sizes), None)
