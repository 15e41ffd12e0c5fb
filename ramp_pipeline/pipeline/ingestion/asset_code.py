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
    "storage.project",
    "storage.tracking",
    "config.channel_settings",
    "config.console_settings",
    "config.delivery_settings",
    "config.promotion_settings",
    "config.schedule_settings",
    "config.service_settings",
)
# A later asset's key has the content of what these make. So an edit that leaves the rows as they were stops there.
_PARSING = ("pipeline.ingestion.staging", "fetching", "config.fetch_settings", "config.weather_providers")
_INGESTION = (*_PARSING, "pipeline.ingestion", "readers")


@dataclass(frozen=True)
class _Code:
    entry_points: tuple[str, ...]
    skipped: tuple[str, ...] = ()
    """Modules and packages whose imports are not followed. An entry point among them still counts."""
    runs_method: bool = False


def _from_models(*entry_points: str) -> _Code:
    """The models learn from the stored labels, whose content is in no key, so the code that makes those counts."""
    training = ("pipeline.training.stages", "pipeline.ingestion.clean_tables")
    return _Code((*training, *entry_points), _INGESTION, runs_method=True)


_RAW = _Code(("pipeline.ingestion.raw_tables",), _PARSING)
_CLEAN = _Code(("pipeline.ingestion.clean_tables",), _PARSING)
_CODE = {
    "parsed_files": _Code(("pipeline.ingestion.staging",)),
    "raw_power": _RAW,
    "raw_nwp": _RAW,
    "raw_outages": _Code(("pipeline.ingestion.outage_tables",), _PARSING),
    "checks": _Code(("pipeline.ingestion.validation",), _PARSING),
    "clean_power": _CLEAN,
    "clean_nwp": _CLEAN,
    "ramp_labels": _CLEAN,
    "hourly_predictor": _from_models(),
    "step_predictor": _from_models(),
    "ramp_classifier": _from_models(),
    "evaluation": _from_models("pipeline.training.holdout"),
    "backtest": _from_models("pipeline.training.backtests"),
    "registered_model": _from_models("storage.pyfunc"),
    "live_scores": _Code(("pipeline.live.live_scores",), (*_PARSING, "alerts")),
    "report": _Code(("report", "pipeline.reporting"), (*_INGESTION, "pipeline")),
}


def code_fingerprint(asset: str, *configs: Config) -> str:
    """A short hash of the code that computes `asset`, such as "clean_power" or "ramp_classifier".

    For an asset that runs a method, pass the project's settings, or those of each contender in a backtest. Their
    method and the source files of their regressor then count too. Other libraries do not.
    """
    own = package_fingerprint(asset, [config.method for config in configs])
    regressors = [name for config in configs for name in _regressor_classes(config)] if _CODE[asset].runs_method else []
    return fingerprint(own, *map(_class_fingerprints, regressors)) if regressors else own


def package_fingerprint(asset: str, methods: Iterable[str]) -> str:
    """The part of `code_fingerprint` that lies in this package."""
    if asset not in _CODE:
        raise ConfigError(f"No code is listed for the asset '{asset}'. {suggest(asset, _CODE)}")
    code = _CODE[asset]
    modules = [METHODS[method].partition(":")[0] for method in methods] if code.runs_method else []
    entry_points = [*code.entry_points, *(module.removeprefix("ramp_pipeline.") for module in modules)]
    return source_fingerprint(entry_points, (*_NEVER_COUNTED, *code.skipped))


def _regressor_classes(config: Config) -> list[str]:
    settings = config.methods.get(config.method, {})
    return classes_named(settings.get("regressor"), settings.get("regressor_params", {}))


def _class_fingerprints(name: str) -> tuple[str, str]:
    """Of the file that defines a class: when this process first looked, and now. `source_code` says why both."""
    file = getattr(inspect.getmodule(resolve_name(name)), "__file__", None)
    if not file or not Path(file).is_file():
        return "", ""
    return _first_fingerprint(file), file_fingerprint(Path(file))


@cache
def _first_fingerprint(file: str) -> str:
    return file_fingerprint(Path(file))
