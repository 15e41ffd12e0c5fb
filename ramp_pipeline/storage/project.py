"""A project: a folder with a `ramp.toml`, whose state lives under its `data/`."""

import logging
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from ramp_pipeline.config import Config
from ramp_pipeline.config.loading import SettingsText, parse_settings, read_settings
from ramp_pipeline.errors import ConfigError, StorageError
from ramp_pipeline.methods.catalogue import check_config
from ramp_pipeline.storage.files import fingerprint, read_json
from ramp_pipeline.storage.last_good_settings import read_last_good, save_last_good
from ramp_pipeline.storage.ledger import Ledger
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.places import open_place
from ramp_pipeline.storage.switching import bring_tables, earlier_places
from ramp_pipeline.storage.tables import FORMAT_VERSION, Tables

log = logging.getLogger(__name__)
CONFIG_FILE = "ramp.toml"
_MAX_FAULT = 500


@dataclass(frozen=True)
class Project:
    root: Path
    config: Config
    settings_text: SettingsText | None = field(default=None, compare=False, repr=False)
    settings_fault: str | None = None
    """What is wrong with `ramp.toml`, where the last good settings stand in for it."""

    @classmethod
    def open(cls, folder: Path | str = ".") -> "Project":
        """If the project has ever been run, its settings are saved as the last good ones."""
        root = Path(folder).resolve()
        project = cls._from_text(root, read_settings(root / CONFIG_FILE))
        if (project.data / "format.json").exists():
            project.save_settings()
        return project

    @classmethod
    def open_or_last_good(cls, folder: Path | str = ".") -> "Project":
        """Where `ramp.toml` is broken, open it on the last good settings. With none, fail as `open` does."""
        root = Path(folder).resolve()
        try:
            return cls.open(root)
        except (ConfigError, OSError) as fault:
            if not (text := read_last_good(root / "data")):
                raise
            try:
                project = cls._from_text(root, text)
            except ConfigError:  # they were good for another release
                raise fault from None
            said = f"The last good settings stay in force until {CONFIG_FILE} is mended. {str(fault)[:_MAX_FAULT]}"
            return replace(project, settings_fault=said)

    @classmethod
    def _from_text(cls, root: Path, text: SettingsText) -> "Project":
        config = parse_settings(text, CONFIG_FILE)
        check_config(config)
        project = cls(root, config, text)
        stored = read_json(project.data / "format.json").get("version", FORMAT_VERSION)
        if stored > FORMAT_VERSION:
            raise StorageError(
                f"{project.data} is in format {stored}, and this release reads up to {FORMAT_VERSION}. "
                "Upgrade ramp-pipeline."
            )
        return project

    def save_settings(self) -> None:
        """As the last good ones. A folder that cannot be written stops nothing."""
        if self.settings_text and not self.settings_fault:
            try:
                save_last_good(self.data, self.settings_text, self.root / CONFIG_FILE)
            except OSError as error:
                log.warning("The settings could not be saved as the last good ones: %s", error)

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
