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
from ramp_pipeline.onboarding.frame_settings import as_plain, draft_settings, farm_names, record_intervals
from ramp_pipeline.pipeline.training.leak_guard import refuse_leaks
from ramp_pipeline.storage.chain_folder import load_chain, save_chain
from ramp_pipeline.storage.files import atomic
from ramp_pipeline.storage.npz import load_archive, save_archive

_NAME = "RampForecaster"
_SETTINGS_FILE = "forecaster.npz"
_MAX_UNPACKED_RATIO = 20  # `save` does not compress, and a model that is zipped again shrinks far less than this.


class NotFittedError(RampError, exceptions.NotFittedError):
    """The forecaster was used before `fit`. This can be caught as a `RampError`, or as scikit-learn's own error."""


class RampForecaster(BaseEstimator):
    """Forecast wind power and its ramps from DataFrames, as a scikit-learn estimator.

    It reads, validates, cleans and trains with the code that a project runs, and gives the same numbers. It needs no
    folder, and loads neither Dagster nor MLflow.

    Parameters
    ----------
    capacity_mw : dict of str to float
        Each farm's capacity in MW, by the farm's name.
    step : str or timedelta, default="30min"
        The time between two leads, from 5 minutes to 1 hour.
    horizon : str or timedelta, default="48h"
        The last lead.
    regressor : estimator, optional
        A scikit-learn regressor or pipeline that maps weather to possible power, in place of the default method's own
        learners. ``set_params(regressor__n_estimators=50)`` reaches into it.
    trusted_types : list of str, optional
        The full names of further types that the regressor holds, such as a class of your own.
    settings : dict, optional
        Any other keys of `ramp.toml`, such as ``{"ramp": {"threshold": 0.25}}``. The key `farms` is as for
        :meth:`Project.create`.

    Attributes
    ----------
    chain_ : Chain
        The trained models. `chain_.models` has them by target.
    config_ : Config
        The settings by which the tables are read.

    Examples
    --------
    The examples of the methods below go on from this one. Its farm is simulated.

    >>> import pandas as pd
    >>> from ramp_pipeline.api import RampForecaster
    >>> from ramp_pipeline.onboarding.simulation import simulate_fleet
    >>> start, end = pd.to_datetime(["2021-01-01", "2021-02-10"], utc=True)
    >>> farm = simulate_fleet(start, end, farms=1, step=pd.Timedelta("1h"))["farm1"]
    >>> model = RampForecaster({"west": farm.capacity_mw}, step="1h", horizon="6h")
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
        """Train on every row of the tables. :meth:`Project.create` lists their optional columns.

        Parameters
        ----------
        power : DataFrame
            The readings, with `time` (the end of each interval) and `power_mw`. With several farms, this and the other
            tables also have a column `farm`.
        weather : DataFrame, optional
            The weather runs, with `issue_time`, `valid_time` and a column for each variable.
        outages : DataFrame, optional
            Outage messages, with `start` and `end`.

        Returns
        -------
        RampForecaster
            This forecaster, now fitted.

        Examples
        --------
        >>> model = model.fit(farm.power, farm.weather)
        """
        tables = split_tables(farm_names(self.capacity_mw), power, weather, outages)
        settings = draft_settings(self.capacity_mw or {}, tables, self._given_settings())
        config = self._with_regressor(parse_section(Config, settings, file=_NAME))
        check_config(config)
        if config.validation.expectations:
            raise ConfigError(
                f"validation.expectations apply to a project's stored tables, and {_NAME} has none. "
                "Remove them from settings, or use Project.create."
            )
        feeds = read_frames(config, tables)
        record_intervals(settings, feeds)
        history = training_history(config, as_raw_data(feeds))
        refuse_leaks(config, history)
        self.chain_ = fit_chain(config, history)
        self.config_ = parse_section(Config, settings, file=_NAME)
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
        """Forecast at one issue time, or at a range of them.

        Each forecast reads only what was known at its issue time, so the tables may run past it. If they lack recent
        power or weather, the forecast is still made, and its `status` says what was missing.

        Parameters
        ----------
        power : DataFrame
            The readings, with the same columns as for :meth:`fit`.
        weather, outages : DataFrame, optional
            The weather runs and the outage messages, with the same columns as for :meth:`fit`.
        at : str or datetime, optional
            The issue time. The default is the time of the last reading.
        first, last : str or datetime, optional
            The first and last issue times of a range. Give both, in place of `at`.
        every : str or timedelta, optional
            The spacing of that range, in whole steps. The default is one step.
        target : str, optional
            A farm, a group or "total". The default is all of them.

        Returns
        -------
        DataFrame
            :doc:`The forecast table <commands>`, with a row for each target, issue time and valid time.

        Examples
        --------
        >>> forecast = model.predict(farm.power, farm.weather, target="total")
        >>> str(forecast["valid_time"].max())
        '2021-02-10 06:00:00+00:00'
        """
        self._require_fitted()
        config = self.config_
        n_targets = 1 if target else len(config.targets)
        issue_times = parse_issue_times(config, n_targets, at, first, last, every, "at first last every")
        tables = split_tables([farm.name for farm in config.farms], power, weather, outages)
        raw = as_raw_data(read_frames(config, tables))
        if issue_times is None:
            issue_times = pd.DatetimeIndex([_last_reading_time(raw.power).floor(config.step)])
        history = self.chain_.clean(raw, issue_times)
        return self.chain_.forecast(history, issue_times, [target] if target else None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to one zip file. It holds arrays, JSON and any regressor in skops's format; no pickle.

        Parameters
        ----------
        path : str or path
            The file to write. An existing one is replaced.

        Examples
        --------
        >>> model.save("model.zip")
        """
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
        """Read a model that :meth:`save` wrote.

        Parameters
        ----------
        path : str or path
            The zip file.
        trusted_types : list of str, optional
            The full names of further types that its regressor may hold. A type that is not trusted by default is
            rebuilt only if you name it here.

        Returns
        -------
        RampForecaster
            The fitted forecaster, which gives the same numbers as the one that was saved.

        Examples
        --------
        >>> RampForecaster.load("model.zip").horizon
        '6h'
        """
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            _unpack(Path(path).expanduser(), folder)
            saved = load_archive(folder / _SETTINGS_FILE, trusted_types)
            chain = load_chain(folder, trusted_types)
            # Models are read on first use, so copying them reads them all before the folder is deleted.
            chain = replace(chain, models=dict(chain.models))
        params = saved["params"] | {"trusted_types": trusted_types}
        model = cls(**params)
        model.chain_ = chain
        model.config_ = parse_section(Config, saved["config"], file=str(path))
        return model

    def _given_settings(self) -> dict[str, Any]:
        """Return the constructor's settings as keys of `ramp.toml`. A key with an argument of its own is refused."""
        settings = {} if self.settings is None else self.settings
        if not isinstance(settings, Mapping):
            raise ConfigError('settings is a dictionary of the keys of ramp.toml, such as {"ramp": {"window": "4h"}}.')
        repeated = [key for key in ("step", "horizon") if key in settings]
        if _names_regressor(settings):
            repeated.append("regressor")
        if repeated:
            raise ConfigError(f"`{repeated[0]}` is an argument of {_NAME}. Give it there, and not in settings.")
        return {"name": "forecaster", **settings, "step": self.step, "horizon": self.horizon}

    def _with_regressor(self, config: Config) -> Config:
        """Return the settings with the user's regressor added, if there is one."""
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
    """Unzip a saved model into `folder`. A file that is damaged, is no model, or would fill the disk is refused."""
    remedy = f"Name a file that {_NAME}.save wrote, or copy it again."
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
            if unpacked_bytes > _MAX_UNPACKED_RATIO * path.stat().st_size:
                raise StorageError(f"{path} unpacks to over {_MAX_UNPACKED_RATIO} times its size. {remedy}")
            archive.extractall(folder)
    except (OSError, zipfile.BadZipFile) as error:
        raise StorageError(f"{path} cannot be read ({error}). {remedy}") from None
    if not (folder / _SETTINGS_FILE).is_file():
        raise StorageError(f"{path} holds no model. {remedy}")


def _names_regressor(settings: Any) -> bool:
    """Return whether the nested settings have the key `methods.scenarios.regressor`."""
    for key in ("methods", "scenarios", "regressor"):
        settings = settings.get(key) if isinstance(settings, Mapping) else None
    return settings is not None


def _last_reading_time(power: Mapping[str, pd.DataFrame]) -> pd.Timestamp:
    """Return the latest time at which any farm has a reading."""
    last_by_farm = [rows.loc[rows["power_mw"].notna(), "time"].max() for rows in power.values()]
    times = [time for time in last_by_farm if pd.notna(time)]
    if not times:
        raise InputError("The power table has no readings. Add some, or give the issue time as `at`.")
    return max(times)
