"""The whole chain, cleaning included, as one MLflow model.

Registered models name this module as their loader, so it must keep its name.
"""

import json
import os
import shutil
import tempfile
from importlib.metadata import packages_distributions, version
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.chain.served_input import INPUT_COLUMNS, raw_from_frame
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import Config
from ramp_pipeline.errors import ConfigError, InputError
from ramp_pipeline.history.past import RawData
from ramp_pipeline.learners.regressor_names import classes_named
from ramp_pipeline.storage.chain_folder import load_chain, save_chain

CHAIN_FOLDER = "data/chain"
"""Where the chain lies inside an MLflow model's folder."""
TRUSTED_TYPES_VARIABLE = "RAMP_TRUSTED_TYPES"
"""The environment variable that lists further trusted types, for a server that has no `ramp.toml` to list them in.

It holds their full names, separated by commas.
"""
# The package is on no index, so a model carries the code that forecasts. These folders are left out of that copy.
_NOT_SERVED = shutil.ignore_patterns(
    "__pycache__", "cli", "console", "defs", "onboarding", "pipeline", "report", "alerts", "fetching"
)
_REQUIREMENTS = [
    "mlflow",
    "numpy",
    "pandas",
    "pyarrow",
    "pydantic",
    "scipy",
    "scikit-learn",
    "imbalanced-learn",
    "lightgbm",
    "numba",
    "cachetools",
    "EMD-signal",
    "joblib",
    "threadpoolctl",
    "filelock",
    "python-calamine",
    "tzdata",
]


def save_model(chain: Chain, folder: Path) -> None:
    """Write the chain to a new folder as an MLflow model, with its input's columns, its code and its requirements."""
    import mlflow.pyfunc
    from mlflow.models import Model, ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
    from mlflow.types.schema import AnyType

    params = ParamSchema([ParamSpec("issue_time", "string", ""), ParamSpec("target", "string", "")])
    # Times may be text or timestamps, and numbers whole or not, which MLflow's own types would refuse.
    optional = dict.fromkeys([*INPUT_COLUMNS, *chain.variables])
    inputs = Schema([ColSpec(AnyType(), name, required=name == "farm") for name in ("farm", *optional)])
    with tempfile.TemporaryDirectory() as scratch:
        code = shutil.copytree(Path(__file__).parents[1], Path(scratch, "ramp_pipeline"), ignore=_NOT_SERVED)
        save_chain(chain, Path(scratch, "chain"))
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=__name__,
            data_path=str(Path(scratch, "chain")),
            mlflow_model=Model(signature=ModelSignature(inputs, params=params)),
            code_paths=[str(code)],
            pip_requirements=[f"{name}=={version(name)}" for name in _needed_packages(chain)],
        )


def _needed_packages(chain: Chain) -> list[str]:
    """List the packages that serving needs. A user's own regressor adds skops and the packages that define it."""
    settings = chain.method.settings.model_dump(mode="json")
    classes = classes_named(settings.get("regressor"), settings.get("regressor_params"))
    if not classes:
        return _REQUIREMENTS
    packages = [*_REQUIREMENTS, "skops"]
    packages_by_module = packages_distributions()
    modules = {name.partition(".")[0] for name in classes} - {"ramp_pipeline"}
    for module in sorted(modules):
        packages += packages_by_module.get(module, ())
    return list(dict.fromkeys(packages))


class ServedChain:
    """A chain with the `predict` method that MLflow calls. `mlflow.pyfunc.load_model` wraps one of these."""

    def __init__(self, chain: Chain, version: str) -> None:
        self.chain = chain
        self.version = version

    def predict(self, model_input: Any, params: dict[str, str] | None = None) -> pd.DataFrame:
        """Return the forecast table for one table of power, weather and outage rows.

        `params` may hold `issue_time`, which defaults to the last measurement, and `target`, which defaults to all.
        """
        from mlflow.exceptions import MlflowException

        params = params or {}
        config = self.chain.config
        try:
            raw = _read_input(config, model_input)
            issue_time = _parse_issue_time(params["issue_time"]) if params.get("issue_time") else _last_reading(raw)
            times = pd.DatetimeIndex([issue_time.floor(config.step)])
            targets = [params["target"]] if params.get("target") else None
            return self.chain.forecast(self.chain.clean(raw, times), times, targets, version=self.version)
        except (ConfigError, InputError) as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None


def _read_input(config: Config, model_input: Any) -> RawData:
    try:
        return raw_from_frame(config, pd.DataFrame(model_input))
    except ValueError as error:  # how pandas refuses a cell that is no time or no number
        raise InputError(f"The input cannot be read: {error}. Give times in ISO 8601, and values as numbers.") from None


def _last_reading(raw: RawData) -> pd.Timestamp:
    """Return the time of the newest power row of any farm."""
    last_times = [table["time"].iloc[-1] for table in raw.power.values()]
    if not last_times:
        raise InputError("The input has no power rows. Add some, or pass the issue_time parameter.")
    return pd.to_datetime(last_times, utc=True).max()


def _parse_issue_time(text: str) -> pd.Timestamp:
    time = pd.to_datetime(text, utc=True, errors="coerce")
    if pd.isna(time):
        raise InputError(f"The issue_time parameter, '{text}', is not a time. Write it like 2024-03-20T12:00Z.")
    return time


def _load_pyfunc(data_path: str) -> ServedChain:
    """Open a saved model. MLflow calls the function of this name in a model's loader module."""
    version_file = Path(data_path, "version.json")
    number = "unregistered"
    if version_file.exists():
        number = json.loads(version_file.read_text(encoding="utf-8"))["version"]
    trusted_types = os.environ.get(TRUSTED_TYPES_VARIABLE, "").replace(",", " ").split()
    return ServedChain(load_chain(Path(data_path), trusted_types), str(number))
