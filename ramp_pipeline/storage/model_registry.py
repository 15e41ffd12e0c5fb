"""Versions of the project's model in the MLflow registry, and their aliases."""

import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.errors import StorageError
from ramp_pipeline.methods.catalogue import trusted_types
from ramp_pipeline.storage.chain_folder import load_chain
from ramp_pipeline.storage.files import atomic, remove
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.pyfunc import CHAIN_FOLDER, save_model
from ramp_pipeline.storage.tables import DamagedFile
from ramp_pipeline.storage.tracking import Tracker

CHAMPION = "champion"
"""The alias of the version that forecasts."""
ROLLBACK = "rollback"
"""The alias of the version that `ramp models rollback` would restore."""
_MAX_TAG_LENGTH = 4000


@dataclass(frozen=True)
class Version:
    """One registered version: its number, the MLflow run that holds its files, and its tags when it was read."""

    number: int
    run_id: str
    tags: Mapping[str, str] = field(compare=False)

    @classmethod
    def from_mlflow(cls, model_version: Any) -> "Version":
        """Convert one of MLflow's `ModelVersion` objects."""
        return cls(int(model_version.version), model_version.run_id, model_version.tags)


def local_copy(data: Path, run_id: str) -> Path:
    """Return the folder that holds a copy of a version's chain, from which it can forecast while MLflow is down."""
    return data / "models" / "versions" / run_id


class Registry:
    """The versions of the registered model that has the project's name."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._client = tracker.client
        self.data = tracker.data
        self.config = tracker.config
        self.name = tracker.config.name

    def _aliases(self) -> dict[str, str] | None:
        """Return the version number of each alias, or None if the model has never been registered."""
        from mlflow.exceptions import MlflowException

        try:
            return self._client.get_registered_model(self.name).aliases
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise

    def versions(self) -> list[Version]:
        """Return every version, the oldest first."""
        model_versions = self._client.search_model_versions(f'name = "{self.name}"')
        return sorted(map(Version.from_mlflow, model_versions), key=lambda version: version.number)

    def aliased(self, alias: str) -> Version | None:
        """Return the version that has this alias, or None."""
        number = (self._aliases() or {}).get(alias)
        return Version.from_mlflow(self._client.get_model_version(self.name, number)) if number else None

    def aliased_numbers(self) -> set[int]:
        """Return the numbers of the versions that have any alias, including one that the user set."""
        return {int(number) for number in (self._aliases() or {}).values()}

    def set_alias(self, alias: str, version: Version | None) -> None:
        """Move an alias to a version, or remove the alias if `version` is None."""
        if version:
            self._client.set_registered_model_alias(self.name, alias, str(version.number))
        elif alias in (self._aliases() or {}):
            self._client.delete_registered_model_alias(self.name, alias)

    def tag(self, version: Version, tags: Mapping[str, str]) -> None:
        """Set tags on a version in MLflow. `version.tags` is not updated."""
        for key, value in tags.items():
            self._client.set_model_version_tag(self.name, str(version.number), key, value[:_MAX_TAG_LENGTH])

    def delete(self, version: Version) -> None:
        """Remove a version and its local copy. `delete_unused_runs` then removes its run and its files."""
        remove(local_copy(self.data, version.run_id))
        self._client.delete_model_version(self.name, str(version.number))

    def delete_unused_runs(self) -> None:
        """Remove the models' runs that no version needs any more, with their files."""
        self._tracker.delete_unused_model_runs()

    def register(self, chain: Chain, run_id: str, tags: Mapping[str, str]) -> Version:
        """Log the chain to a run and add it as a version. The version appears only once its files are whole."""
        with tempfile.TemporaryDirectory() as folder:
            model_folder = Path(folder, "model")
            save_model(chain, model_folder)
            self._client.log_artifacts(run_id, str(model_folder), "model")
        if self._aliases() is None:
            self._client.create_registered_model(self.name, description="Wind power ramp alerts, by ramp-pipeline")
        source = f"{self._client.get_run(run_id).info.artifact_uri}/model"
        version = Version.from_mlflow(self._client.create_model_version(self.name, source, run_id, tags=dict(tags)))
        # MLflow does not tell a loaded model its version, which the forecast table needs.
        self._client.log_dict(run_id, {"version": version.number}, f"model/{CHAIN_FOLDER}/version.json")
        return version

    def load(self, version: Version) -> Chain:
        """Open a version from its local copy, which is downloaded again if it is absent or damaged."""
        copy = local_copy(self.data, version.run_id)
        with lock(self.data, "versions"):
            try:
                return load_chain(copy, trusted_types(self.config))
            except DamagedFile:
                remove(copy)
            with atomic(copy) as scratch, tempfile.TemporaryDirectory() as folder:
                shutil.move(self._download(version, folder), scratch)
            return load_chain(copy, trusted_types(self.config))

    def _download(self, version: Version, folder: str) -> str:
        """Download a version's chain to somewhere below `folder`, and return its path."""
        from mlflow.exceptions import MlflowException

        try:
            return self._client.download_artifacts(version.run_id, f"model/{CHAIN_FOLDER}", folder)
        except (MlflowException, OSError) as error:
            raise StorageError(
                f"The files of model version {version.number} cannot be fetched ({error}). "
                "Run `ramp run` to train anew."
            ) from None
