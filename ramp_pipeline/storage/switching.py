"""Copy the tables when `[services]` puts them somewhere new, because issued forecasts cannot be rebuilt."""

import logging
from pathlib import Path
from typing import Any

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.errors import StorageError
from ramp_pipeline.storage.files import read_json, write_json
from ramp_pipeline.storage.places import Folder, open_place

log = logging.getLogger(__name__)
_RECORD = "places.json"
"""The file under `data/` that lists the present place of the tables, and any that are still to be copied from."""


def _describe(services: Services) -> dict[str, Any]:
    """Return the settings that say where the tables are. For the project's own folder they are empty."""
    return services.model_dump(include={"tables", "s3_endpoint", "s3_region"}, exclude_none=True)


def earlier_places(data: Path, services: Services) -> list[dict[str, Any]]:
    """Return the settings of the other places that may hold tables which the present one lacks."""
    recorded_places = read_json(data / _RECORD).get("places", [{}])
    return [place for place in recorded_places if place != _describe(services)]


def copy_earlier_tables(data: Path, services: Services, present: Folder) -> None:
    """Copy from each earlier place, and delete nothing there. One that is out of reach is tried again next time."""
    pending = earlier_places(data, services)
    if not pending:
        return
    present.listing()  # this fails on a mistyped address, which must not be recorded
    write_json(data / _RECORD, {"places": [*pending, _describe(services)]})
    for place in list(pending):
        try:
            _copy(open_place(data / "tables", Services(**place, timeout=services.timeout)), present)
        except StorageError as error:
            log.warning("Earlier forecasts are not copied yet. %s To give them up, delete %s.", error, data / _RECORD)
        else:
            pending.remove(place)
            write_json(data / _RECORD, {"places": [*pending, _describe(services)]})


def _copy(source: Folder, destination: Folder) -> None:
    """Copy the files that the destination lacks, or holds in an older state."""
    existing = destination.listing()
    names = [
        name for name, file in source.listing().items() if name not in existing or file.mtime > existing[name].mtime
    ]
    if names:
        log.info("Copying %d files of tables from %s to %s", len(names), source.address, destination.address)
    for name in names:
        destination.put(name, source.get(name))
