"""The model alone, as a scikit-learn estimator: DataFrames in, the forecast table out, and no project folder."""

import os
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic_core import to_jsonable_python
from sklearn import exceptions
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from ramp_pipeline.arguments import Time, parse_issue_times
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.config import Config, parse_section
from ramp_pipeline.errors import ConfigError, InputError, RampError, StorageError
from ramp_pipeline.methods.catalogue import check_config, with_method
from ramp_pipeline.onboarding.frame_history import training_history
from ramp_pipeline.onboarding.frame_reading import as_raw_data, read_frames, split_tables
from ramp_pipeline.onboarding.frame_settings import as_plain, draft_settings, farm_names, note_intervals
from ramp_pipeline.pipeline.training.leak_guard import refuse_leaks
from ramp_pipeline.storage.chain_folder import load_chain, save_chain
from ramp_pipeline.storage.files import atomic
from ramp_pipeline.storage.npz import load_archive, save_archive

_NAME = "RampForecaster"
_SETTINGS_FILE = "forecaster.npz"
_MAX_UNPACKED_RATIO = 20  # `save` does not compress, and a model that is zipped again shrinks far less than this.


class NotFittedError(RampError, exceptions.NotFittedError):
    """It is scikit-learn's error of that name too."""


class RampForecaster(BaseEstimator):
    """Forecasts wind power and its ramps from DataFrames, with the code that a project runs.

    `capacity_mw` has each farm's capacity by name. `regressor` is any scikit-learn regressor or pipeline, which then
    maps weather to possible power in place of the default's own learners. `trusted_types` names further types that it
    may hold, such as a class of your own. `settings` has any other keys of `ramp.toml`, such as
    `{"ramp": {"threshold": 0.25}}`.

    After `fit`, `config_` has the settings for reading the tables, and `chain_` the trained models.
    """

    def __init__(
        self,
        capacity_mw: Mapping[str, float] | None = None,
        *,
        step: str | timedelta = "30min",
        horizon: str | timedelta = "48h",
        regressor: Any = None,
        trusted_types: Sequence[str] = (),
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.capacity_mw = capacity_mw
        self.step = step
        self.horizon = horizon
        self.regressor = regressor
        self.trusted_types = trusted_types
        self.settings = settings

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags

    def fit(
        self, power: pd.DataFrame, weather: pd.DataFrame | None = None, outages: pd.DataFrame | None = None
    ) -> Self:
        """Train on all of the tables, which are those of `Project.create`."""
        tables = split_tables(farm_names(self.capacity_mw), power, weather, outages)
        table = draft_settings(self.capacity_mw or {}, tables, self._given_settings())
        config = self._with_regressor(parse_section(Config, table, file=_NAME))
        check_config(config)
        feeds = read_frames(config, tables)
        note_intervals(table, feeds)
        history = training_history(config, as_raw_data(feeds))
        refuse_leaks(config, history)
        self.chain_ = fit_chain(config, history)
        self.config_ = parse_section(Config, table, file=_NAME)
        return self

    def predict(
        self,
        power: pd.DataFrame,
        weather: pd.DataFrame | None = None,
        outages: pd.DataFrame | None = None,
        *,
        at: Time = None,
        first: Time = None,
        last: Time = None,
        every: str | timedelta | None = None,
        target: str | None = None,
    ) -> pd.DataFrame:
        """The forecast table: `at` a time, from `first` to `last`, or else at the last reading.

        Each forecast reads only what was known at its issue time, so the tables may run past it.
        """
        self._require_fitted()
        config = self.config_
        n_targets = 1 if target else len(config.targets)
        times = parse_issue_times(config, n_targets, at, first, last, every, "at first last every")
        tables = split_tables([farm.name for farm in config.farms], power, weather, outages)
        raw = as_raw_data(read_frames(config, tables))
        if times is None:
            times = pd.DatetimeIndex([_last_reading(raw.power).floor(config.step)])
        return self.chain_.forecast(self.chain_.clean(raw, times), times, [target] if target else None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to one zip file: arrays, JSON, and any regressor in skops's format."""
        self._require_fitted()
        params = as_plain(self.get_params(deep=False))
        params["settings"] = to_jsonable_python(params.get("settings"))
        config = self.config_.model_dump(mode="json", exclude_unset=True)
        try:
            with tempfile.TemporaryDirectory() as folder, atomic(Path(path).expanduser()) as scratch:
                save_chain(self.chain_, Path(folder))
                save_archive(Path(folder, _SETTINGS_FILE), {"params": params, "config": config})
                with zipfile.ZipFile(scratch, "w") as archive:
                    for file in sorted(Path(folder).iterdir()):
                        archive.write(file, file.name)
        except OSError as error:
            raise StorageError(f"{path} cannot be written: {error.strerror}. Name a file that can be.") from None

    @classmethod
    def load(cls, path: str | os.PathLike[str], trusted_types: Sequence[str] = ()) -> Self:
        """Read what `save` wrote. A type that is not trusted by default is rebuilt only if you name it here."""
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            _unpack(Path(path).expanduser(), folder)
            saved = load_archive(folder / _SETTINGS_FILE, trusted_types)
            chain = load_chain(folder, trusted_types)
            chain = replace(chain, models=dict(chain.models))  # which reads them, before the folder goes
        model = cls(**saved["params"] | {"trusted_types": trusted_types})
        model.chain_, model.config_ = chain, parse_section(Config, saved["config"], file=str(path))
        return model

    def _given_settings(self) -> dict[str, Any]:
        settings = {} if self.settings is None else self.settings
        if not isinstance(settings, Mapping):
            raise ConfigError('settings is a dictionary of the keys of ramp.toml, such as {"ramp": {"window": "4h"}}.')
        repeated = [key for key in ("step", "horizon") if key in settings]
        if repeated := repeated or (["regressor"] if _names_regressor(settings) else []):
            raise ConfigError(f"`{repeated[0]}` is an argument of {_NAME}. Give it there, and not in settings.")
        return {"name": "forecaster", **settings, "step": self.step, "horizon": self.horizon}

    def _with_regressor(self, config: Config) -> Config:
        if self.regressor is None:
            return config
        if isinstance(self.regressor, str):
            raise ConfigError("The regressor is text. Give the estimator itself, such as ExtraTreesRegressor().")
        if config.method != "scenarios":
            raise ConfigError(f"The method '{config.method}' takes no regressor. Leave one of the two out.")
        return with_method(config, config.method, regressor=self.regressor, trusted_types=self.trusted_types)

    def _require_fitted(self) -> None:
        if not hasattr(self, "chain_"):
            raise NotFittedError(f"This {_NAME} is not fitted yet. Call `fit` first, or `{_NAME}.load` a saved one.")


def _unpack(path: Path, folder: Path) -> None:
    remedy = f"Name a file that {_NAME}.save wrote, or copy it again."
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_RATIO * path.stat().st_size:
                raise StorageError(f"{path} unpacks to over {_MAX_UNPACKED_RATIO} times its size. {remedy}")
            archive.extractall(folder)
    except (OSError, zipfile.BadZipFile) as error:
        raise StorageError(f"{path} cannot be read ({error}). {remedy}") from None
    if not (folder / _SETTINGS_FILE).is_file():
        raise StorageError(f"{path} holds no model. {remedy}")


def _names_regressor(settings: Any) -> bool:
    """Whether it has the key `methods.scenarios.regressor`."""
    for key in ("methods", "scenarios", "regressor"):
        settings = settings.get(key) if isinstance(settings, Mapping) else None
    return settings is not None


def _last_reading(power: Mapping[str, pd.DataFrame]) -> pd.Timestamp:
    times = [rows["time"][rows["power_mw"].notna()].max() for rows in power.values()]
    if not (times := [time for time in times if pd.notna(time)]):
        raise InputError("The power table has no readings. Add some, or give the issue time as `at`.")
    return max(times)
