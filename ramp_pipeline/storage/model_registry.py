"""Versions of the project's model in the MLflow registry, and the `champion` alias."""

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

CHAMPION, ROLLBACK = "champion", "rollback"


@dataclass(frozen=True)
class Version:
    number: int
    run_id: str
    tags: Mapping[str, str] = field(compare=False)

    @classmethod
    def of(cls, found: Any) -> "Version":
        return cls(int(found.version), found.run_id, found.tags)


def local_copy(data: Path, run_id: str) -> Path:
    """Where a version's chain is kept for forecasting."""
    return data / "models" / "versions" / run_id


class Registry:
    """The registered model has the project's name."""

    def __init__(self, tracker: Tracker) -> None:
        self._client, self.data, self.config = tracker.client, tracker.data, tracker.config
        self.name = tracker.config.name

    def _aliases(self) -> dict[str, str] | None:
        """None where no version was ever registered."""
        from mlflow.exceptions import MlflowException

        try:
            return self._client.get_registered_model(self.name).aliases
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return None
            raise

    def versions(self) -> list[Version]:
        """Oldest first."""
        found = self._client.search_model_versions(f'name = "{self.name}"')
        return sorted(map(Version.of, found), key=lambda version: version.number)

    def aliased(self, alias: str) -> Version | None:
        number = (self._aliases() or {}).get(alias)
        return Version.of(self._client.get_model_version(self.name, number)) if number else None

    def aliased_numbers(self) -> set[int]:
        return set(map(int, (self._aliases() or {}).values()))

    def set_alias(self, alias: str, version: Version | None) -> None:
        if version:
            self._client.set_registered_model_alias(self.name, alias, str(version.number))
        elif alias in (self._aliases() or {}):
            self._client.delete_registered_model_alias(self.name, alias)

    def tag(self, version: Version, tags: Mapping[str, str]) -> None:
        for key, value in tags.items():
            self._client.set_model_version_tag(self.name, str(version.number), key, value[:4000])

    def delete(self, version: Version) -> None:
        """Remove a version and its files. Its run, with the settings and scores, stays."""
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        location = self._client.get_run(version.run_id).info.artifact_uri
        get_artifact_repository(location, tracking_uri=self._client.tracking_uri).delete_artifacts("model")
        remove(local_copy(self.data, version.run_id))
        self._client.delete_model_version(self.name, str(version.number))

    def register(self, chain: Chain, run_id: str, tags: Mapping[str, str]) -> Version:
        """Log the chain to a run and add it as a version. The version appears only once its files are whole."""
        with tempfile.TemporaryDirectory() as folder:
            save_model(chain, Path(folder, "model"))
            self._client.log_artifacts(run_id, str(Path(folder, "model")), "model")
        if self._aliases() is None:
            self._client.create_registered_model(self.name, description="Wind power ramp alerts, by ramp-pipeline")
        source = f"{self._client.get_run(run_id).info.artifact_uri}/model"
        version = Version.of(self._client.create_model_version(self.name, source, run_id, tags=dict(tags)))
        # MLflow does not tell a loaded model its version, which the forecast table needs.
        self._client.log_dict(run_id, {"version": version.number}, f"model/{CHAIN_FOLDER}/version.json")
        return version

    def load(self, version: Version) -> Chain:
        """Open a version from its local copy, which is fetched again if it is absent or damaged."""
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
        from mlflow.exceptions import MlflowException

        try:
            return self._client.download_artifacts(version.run_id, f"model/{CHAIN_FOLDER}", folder)
        except (MlflowException, OSError) as error:
            raise StorageError(
                f"The files of model version {version.number} cannot be fetched ({error}). "
                "Run `ramp run` to train anew."
            ) from None
