"""Which code computes each asset. Its fingerprint is part of the asset's key, so an edit rebuilds what it bears on."""

import inspect
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from pkgutil import resolve_name

from ramp_pipeline.config import Config
from ramp_pipeline.errors import ConfigError, suggest
from ramp_pipeline.learners.regressor_names import classes_named
from ramp_pipeline.methods.catalogue import METHODS
from ramp_pipeline.source_code import source_fingerprint
from ramp_pipeline.storage.files import file_fingerprint, fingerprint

# These shape no stored result: they word errors, keep records, or hold the settings of the running service.
_NEVER_COUNTED = (
    "errors",
    "source_code",
    "pipeline.ingestion.asset_code",
    "storage.ledger",
    "storage.locks",
    "storage.mlflow_internals",
    "storage.project",
    "storage.tracking",
    "config.channel_settings",
    "config.console_settings",
    "config.delivery_settings",
    "config.promotion_settings",
    "config.schedule_settings",
    "config.service_settings",
)
# Later assets skip these modules, because their keys already hold the rows that the modules produce. So an edit to a
# reader that leaves the rows as they were rebuilds nothing else.
_PARSING = ("pipeline.ingestion.staging", "fetching", "config.fetch_settings", "config.weather_providers")
_INGESTION = (*_PARSING, "pipeline.ingestion", "readers")


@dataclass(frozen=True)
class _Code:
    """The code of one asset: some modules, and all that they import from this package."""

    entry_points: tuple[str, ...]
    skipped: tuple[str, ...] = ()
    """Modules and packages whose imports are not followed. An entry point among them still counts."""
    runs_method: bool = False
    """Whether the code of the project's forecasting method counts too."""


def _model_code(*entry_points: str) -> _Code:
    """Return the code of an asset that trains models, with these further entry points."""
    # The models learn from the stored labels, whose content is in no key, so the code that makes the labels counts.
    training = ("pipeline.training.stages", "pipeline.ingestion.clean_tables")
    return _Code((*training, *entry_points), _INGESTION, runs_method=True)


_RAW = _Code(("pipeline.ingestion.raw_tables",), _PARSING)
_CLEAN = _Code(("pipeline.ingestion.clean_tables",), (*_PARSING, "pipeline.ingestion.validation"))
_CODE = {
    "parsed_files": _Code(("pipeline.ingestion.staging",)),
    "raw_power": _RAW,
    "raw_nwp": _RAW,
    "raw_outages": _Code(("pipeline.ingestion.outage_tables",), _PARSING),
    "checks": _Code(("pipeline.ingestion.table_checks",), _PARSING),
    "clean_power": _CLEAN,
    "clean_nwp": _CLEAN,
    "ramp_labels": _CLEAN,
    "hourly_predictor": _model_code(),
    "step_predictor": _model_code(),
    "ramp_classifier": _model_code(),
    "evaluation": _model_code("pipeline.training.holdout"),
    "backtest": _model_code("pipeline.training.backtests"),
    "registered_model": _model_code("storage.pyfunc"),
    "live_scores": _Code(("pipeline.live.live_scores",), (*_PARSING, "alerts")),
    "report": _Code(("report", "pipeline.reporting", "pipeline.registry.report_cache"), (*_INGESTION, "pipeline")),
}


def code_fingerprint(asset: str, *configs: Config) -> str:
    """Return a short hash of the code that computes `asset`, such as "clean_power" or "ramp_classifier".

    For an asset that runs a method, pass the project's settings, or those of each contender in a backtest. Their
    method and the source files of their regressor then count too. Other libraries do not.
    """
    package_code = package_fingerprint(asset, [config.method for config in configs])
    if not _CODE[asset].runs_method:
        return package_code
    regressors = [name for config in configs for name in _regressor_classes(config)]
    return fingerprint(package_code, *map(_class_fingerprints, regressors)) if regressors else package_code


def package_fingerprint(asset: str, methods: Iterable[str]) -> str:
    """Return a short hash of this package's code for `asset` under these methods, without a user's regressor."""
    if asset not in _CODE:
        raise ConfigError(f"No code is listed for the asset '{asset}'. {suggest(asset, _CODE)}")
    code = _CODE[asset]
    modules = [METHODS[method].partition(":")[0] for method in methods] if code.runs_method else []
    entry_points = [*code.entry_points, *(module.removeprefix("ramp_pipeline.") for module in modules)]
    return source_fingerprint(entry_points, (*_NEVER_COUNTED, *code.skipped))


def _regressor_classes(config: Config) -> list[str]:
    """Return the import paths of the user's regressor, and of any classes among its parameters."""
    settings = config.methods.get(config.method, {})
    return classes_named(settings.get("regressor"), settings.get("regressor_params", {}))


def _class_fingerprints(name: str) -> tuple[str, str]:
    """Return two fingerprints of the file that defines a class: as this process first saw it, and as it is now.

    A process that has outlived an edit may still run the old class, so its results must match neither version's.
    """
    file = getattr(inspect.getmodule(resolve_name(name)), "__file__", None)
    if not file or not Path(file).is_file():
        return "", ""
    return _first_fingerprint(file), file_fingerprint(Path(file))


@cache
def _first_fingerprint(file: str) -> str:
    return file_fingerprint(Path(file))
