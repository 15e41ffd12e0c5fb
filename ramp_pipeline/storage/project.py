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
from ramp_pipeline.storage.switching import copy_earlier_tables, earlier_places
from ramp_pipeline.storage.tables import FORMAT_VERSION, Tables

log = logging.getLogger(__name__)
CONFIG_FILE = "ramp.toml"
_MAX_FAULT_LENGTH = 500


@dataclass(frozen=True)
class Project:
    """A project's folder and settings, which lead to its stored tables and ledgers. Get one with `open`."""

    root: Path
    config: Config
    settings_text: SettingsText | None = field(default=None, compare=False, repr=False)
    """The text that `config` was parsed from."""
    settings_fault: str | None = None
    """What is wrong with `ramp.toml`, if the last good settings are being used in its place."""

    @classmethod
    def open(cls, folder: Path | str = ".") -> "Project":
        """Read and check the folder's `ramp.toml`. If the project has been run, save it as the last good settings."""
        root = Path(folder).resolve()
        project = cls._from_text(root, read_settings(root / CONFIG_FILE))
        if (project.data / "format.json").exists():
            project.save_settings()
        return project

    @classmethod
    def open_or_last_good(cls, folder: Path | str = ".") -> "Project":
        """Open the project, with its last good settings if `ramp.toml` is broken. If it has none, fail like `open`."""
        root = Path(folder).resolve()
        try:
            return cls.open(root)
        except (ConfigError, OSError) as fault:
            text = read_last_good(root / "data")
            if not text:
                raise
            try:
                project = cls._from_text(root, text)
            except ConfigError:  # they were good for another release
                raise fault from None
            cause = str(fault)[:_MAX_FAULT_LENGTH]
            message = f"The last good settings stay in force until {CONFIG_FILE} is mended. {cause}"
            return replace(project, settings_fault=message)

    @classmethod
    def _from_text(cls, root: Path, text: SettingsText) -> "Project":
        config = parse_settings(text, CONFIG_FILE)
        check_config(config)
        project = cls(root, config, text)
        stored_format = read_json(project.data / "format.json").get("version", FORMAT_VERSION)
        if stored_format > FORMAT_VERSION:
            raise StorageError(
                f"{project.data} is in format {stored_format}, and this release reads up to {FORMAT_VERSION}. "
                "Upgrade ramp-pipeline."
            )
        return project

    def save_settings(self) -> None:
        """Save the settings as the last good ones. A failure to write them is only logged."""
        if self.settings_text and not self.settings_fault:
            try:
                save_last_good(self.data, self.settings_text, self.root / CONFIG_FILE)
            except OSError as error:
                log.warning("The settings could not be saved as the last good ones: %s", error)

    @property
    def data(self) -> Path:
        """The folder that holds everything that the project stores."""
        return self.root / "data"

    @cached_property
    def tables(self) -> Tables:
        """The stored tables. If `[services]` has moved them, the first use copies them from where they were."""
        services = self.config.services
        place = open_place(self.data / "tables", services)
        if earlier_places(self.data, services):
            with lock(self.data, "places"):
                copy_earlier_tables(self.data, services, place)
        return Tables(place)

    def ledger(self, asset: str) -> Ledger:
        """Return the record of what each partition of an asset was last built from."""
        stores = self.config.services.model_dump(
            include={"dagster", "mlflow", "tables", "s3_endpoint"}, exclude_none=True
        )
        return Ledger(self.data / "ledger" / f"{asset}.json", fingerprint(stores) if stores else "")
