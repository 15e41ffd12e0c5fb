"""Bring the tables along when `[services]` puts them somewhere new. Issued forecasts cannot be rebuilt."""

import logging
from pathlib import Path
from typing import Any

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.errors import StorageError
from ramp_pipeline.storage.files import read_json, write_json
from ramp_pipeline.storage.places import Folder, open_place

log = logging.getLogger(__name__)
_RECORD = "places.json"


def _describe(services: Services) -> dict[str, Any]:
    return services.model_dump(include={"tables", "s3_endpoint", "s3_region"}, exclude_none=True)


def earlier_places(data: Path, services: Services) -> list[dict[str, Any]]:
    """Other places that may hold tables which the present one lacks. The project's own folder is `{}`."""
    return [place for place in read_json(data / _RECORD).get("places", [{}]) if place != _describe(services)]


def bring_tables(data: Path, services: Services, present: Folder) -> None:
    """Copy from each earlier place, and delete nothing there. One that is out of reach is tried again next time."""
    if not (left := earlier_places(data, services)):
        return
    present.listing()  # a mistyped address must not be recorded
    write_json(data / _RECORD, {"places": [*left, _describe(services)]})
    for place in list(left):
        try:
            _copy(open_place(data / "tables", Services(**place, timeout=services.timeout)), present)
        except StorageError as error:
            log.warning("Earlier forecasts are not copied yet. %s To give them up, delete %s.", error, data / _RECORD)
        else:
            left.remove(place)
            write_json(data / _RECORD, {"places": [*left, _describe(services)]})


def _copy(source: Folder, destination: Folder) -> None:
    held = destination.listing()
    names = [name for name, file in source.listing().items() if name not in held or file.mtime > held[name].mtime]
    if names:
        log.info("Copying %d files of tables from %s to %s", len(names), source.address, destination.address)
    for name in names:
        destination.put(name, source.get(name))
