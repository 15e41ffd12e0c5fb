"""A project: a folder with a `ramp.toml`, whose state lives under its `data/`."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ramp_pipeline.config import Config, load_config
from ramp_pipeline.errors import StorageError
from ramp_pipeline.methods.catalogue import check_config
from ramp_pipeline.storage.files import fingerprint, read_json
from ramp_pipeline.storage.ledger import Ledger
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.places import open_place
from ramp_pipeline.storage.switching import bring_tables, earlier_places
from ramp_pipeline.storage.tables import FORMAT_VERSION, Tables

CONFIG_FILE = "ramp.toml"


@dataclass(frozen=True)
class Project:
    root: Path
    config: Config

    @classmethod
    def open(cls, folder: Path | str = ".") -> "Project":
        root = Path(folder).resolve()
        config = load_config(root / CONFIG_FILE)
        check_config(config)
        project = cls(root, config)
        stored = read_json(project.data / "format.json").get("version", FORMAT_VERSION)
        if stored > FORMAT_VERSION:
            raise StorageError(
                f"{project.data} is in format {stored}, and this release reads up to {FORMAT_VERSION}. "
                "Upgrade ramp-pipeline."
            )
        return project

    @property
    def data(self) -> Path:
        return self.root / "data"

    @cached_property
    def tables(self) -> Tables:
        services = self.config.services
        place = open_place(self.data / "tables", services)
        if earlier_places(self.data, services):
            with lock(self.data, "places"):
                bring_tables(self.data, services, place)
        return Tables(place)

    def ledger(self, asset: str) -> Ledger:
        stores = self.config.services.model_dump(
            include={"dagster", "mlflow", "tables", "s3_endpoint"}, exclude_none=True
        )
        return Ledger(self.data / "ledger" / f"{asset}.json", fingerprint(stores) if stores else "")
