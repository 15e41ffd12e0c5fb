"""A trained chain as a folder: `chain.json`, and an archive of models for each target."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from ramp_pipeline.chain.as_run.record import Record
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import Config, parse_section
from ramp_pipeline.errors import StorageError
from ramp_pipeline.methods.catalogue import find_method, with_method
from ramp_pipeline.methods.protocol import Stages
from ramp_pipeline.storage.files import write_json
from ramp_pipeline.storage.npz import load_archive, restore, save_archive
from ramp_pipeline.storage.tables import FORMAT_VERSION, DamagedFile


def save_chain(chain: Chain, folder: Path) -> None:
    """Write a chain's settings and models into `folder`. `chain.json` is written last."""
    files = {target: f"target{number}.npz" for number, target in enumerate(chain.models)}
    for target, name in files.items():
        save_archive(folder / name, chain.models[target])
    # Defaults are written out, so that a later release with other defaults runs this model as it was trained.
    config = with_method(chain.config, chain.config.method, **chain.method.settings.model_dump(mode="json"))
    write_json(
        folder / "chain.json",
        {
            "format_version": FORMAT_VERSION,
            "config": config.model_dump(mode="json", include=Config.MODEL_KEYS),
            "trained_from": chain.trained_from.isoformat(),
            "trained_until": chain.trained_until.isoformat(),
            "run_gaps_s": chain.run_gaps_s,
            "meter_noise": chain.meter_noise,
            "borrowers": chain.borrowers,
            "record": asdict(chain.record),
            "files": files,
            "sizes": {name: (folder / name).stat().st_size for name in files.values()},
        },
    )


def load_chain(folder: Path, trusted_types: Collection[str] = ()) -> Chain:
    """Open a saved chain, or raise `DamagedFile`. Each target's models are read when first used.

    `trusted_types` are those that the reader allows in a stored regressor, beyond the usual ones.
    """
    try:
        saved = json.loads((folder / "chain.json").read_text(encoding="utf-8"))
        if any((folder / name).stat().st_size != size for name, size in saved["sizes"].items()):
            raise DamagedFile(str(folder), "a file has changed size")
    except (OSError, UnicodeDecodeError, json.JSONDecodeError) as error:
        raise DamagedFile(str(folder), error) from None
    if saved["format_version"] > FORMAT_VERSION:
        raise StorageError(f"The model in {folder} was written by a later release. Upgrade ramp-pipeline.")
    saved["config"]["cleaning"].setdefault("emd_ends", "raw")  # as release 0.1 trained
    config = parse_section(Config, saved["config"], file=str(folder / "chain.json"))
    paths = {target: folder / name for target, name in saved["files"].items()}
    models = _StoredModels(paths, find_method(config.method).model_types, trusted_types)
    return Chain(
        config,
        pd.Timestamp(saved["trained_from"]),
        pd.Timestamp(saved["trained_until"]),
        models,
        saved["run_gaps_s"],
        saved.get("meter_noise", {}),
        borrowers=tuple(saved.get("borrowers", ())),
        record=restore(saved.get("record", {}), Record),
    )


class _StoredModels(Mapping[str, Stages]):
    """Each target's models, read from its archive when first used. `model_types` are the three stages' classes."""

    def __init__(
        self, paths: Mapping[str, Path], model_types: tuple[type, type, type], trusted_types: Collection[str]
    ) -> None:
        self._paths = paths
        self._model_types = model_types
        self._trusted_types = trusted_types
        self._loaded: dict[str, Stages] = {}

    def __getitem__(self, target: str) -> Stages:
        if target not in self._loaded:
            saved = load_archive(self._paths[target], self._trusted_types)
            hourly_type, step_type, classifier_type = self._model_types
            self._loaded[target] = Stages(
                restore(saved["hourly"], hourly_type),
                restore(saved["step"], step_type),
                restore(saved["classifier"], classifier_type),
            )
        return self._loaded[target]

    def __contains__(self, target: object) -> bool:
        return target in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)
