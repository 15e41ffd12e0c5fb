"""A scikit-learn estimator as `ramp.toml` writes it: the full name of a class, and a table of parameters.

An estimator among the parameters, such as a pipeline's step, is a table with the keys `class` and `params`.
"""

import inspect
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from ramp_pipeline.errors import ConfigError, suggest

_CLASS = "class"
_PARAMS = "params"


def build_estimator(name: str, params: Mapping[str, Any]) -> Any:
    """Return an unfitted estimator of the class with the full name `name`, made with `params`.

    This imports `name`, so call it only with the user's own settings, and never with a stored model's.
    """
    estimator_class = _find_class(name)
    parameters = inspect.signature(estimator_class).parameters
    takes_any_keyword = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    arguments = {}
    for key, value in params.items():
        if key not in parameters and not takes_any_keyword:
            raise ConfigError(f"{name} has no parameter '{key}'. {suggest(key, parameters)}")
        # TOML has no tuples, and some parameters take nothing else.
        wants_tuple = key in parameters and isinstance(parameters[key].default, tuple) and isinstance(value, list)
        arguments[key] = tuple(_build_value(value)) if wants_tuple else _build_value(value)
    try:
        return estimator_class(**arguments)
    except TypeError as error:
        raise ConfigError(f"{name} cannot be made: {error}. Correct regressor_params.") from None


def _build_value(value: Any) -> Any:
    """Convert a parameter's value from TOML: a table with `class` becomes an estimator, and a named step a tuple."""
    if isinstance(value, Mapping) and _CLASS in value:
        if unknown := set(value) - {_CLASS, _PARAMS}:
            raise ConfigError(f"The table of {value[_CLASS]} has the key '{min(unknown)}'. Put it under `{_PARAMS}`.")
        return build_estimator(str(value[_CLASS]), value.get(_PARAMS, {}))
    if isinstance(value, list):
        items = list(map(_build_value, value))
        is_named_step = len(items) > 1 and isinstance(items[0], str) and hasattr(items[1], "get_params")
        return tuple(items) if is_named_step else items
    return value


def _find_class(name: str) -> type:
    """Import an estimator's class by its full name, or raise a `ConfigError` that says what is wrong."""
    module_name, _, class_name = name.rpartition(".")
    if not module_name or not all(part.isidentifier() for part in name.split(".")):
        raise ConfigError(f"'{name}' is not a class's full name. Write it like sklearn.ensemble.ExtraTreesRegressor.")
    try:
        module = import_module(module_name)
    except ImportError as error:
        raise ConfigError(f"'{name}' cannot be imported: {error}. Correct the name, or install its package.") from None
    if not hasattr(module, class_name):
        estimator_names = [member for member, value in vars(module).items() if _is_estimator_class(value)]
        hint = suggest(class_name, estimator_names) if estimator_names else "Correct the name."
        raise ConfigError(f"{module_name} has no class '{class_name}'. {hint}")
    estimator_class = getattr(module, class_name)
    if not _is_estimator_class(estimator_class):
        raise ConfigError(
            f"'{name}' is not a scikit-learn estimator. Name a regressor, such as sklearn.ensemble.ExtraTreesRegressor."
        )
    return estimator_class


def _is_estimator_class(value: Any) -> bool:
    return isinstance(value, type) and hasattr(value, "get_params")


def class_name(estimator: Any) -> str:
    """Return the full public name of the estimator's class, such as `sklearn.ensemble.ExtraTreesRegressor`."""
    estimator_class = type(estimator)
    public = estimator_class.__module__.partition("._")[0]
    is_exported = getattr(import_module(public), estimator_class.__name__, None) is estimator_class
    return f"{public if is_exported else estimator_class.__module__}.{estimator_class.__name__}"


def describe_estimator(estimator: Any) -> tuple[str, dict[str, Any]]:
    """Return the name and parameters from which `build_estimator` rebuilds the estimator. Defaults are left out."""
    name = class_name(estimator)
    parameters = inspect.signature(type(estimator)).parameters
    if name.startswith("__main__."):
        raise ConfigError(f"A project cannot import {name}. Move that class to a module of its own.")
    params = {
        key: _describe_value(value, f"{name}'s {key}")
        for key, value in estimator.get_params(deep=False).items()
        if key not in parameters or repr(value) != repr(parameters[key].default)
    }
    return name, params


def _describe_value(value: Any, label: str) -> Any:
    """Convert a parameter's value to one that TOML can hold. `label` names the parameter in the error if it cannot."""
    if hasattr(value, "get_params") and not isinstance(value, type):
        return dict(zip((_CLASS, _PARAMS), describe_estimator(value), strict=True))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_describe_value(item, label) for item in value]
    if isinstance(value, Mapping):
        return {key: _describe_value(item, label) for key, item in value.items()}
    if not isinstance(value, str | int | float):
        raise ConfigError(
            f"{label} is {value!r}, which ramp.toml cannot hold. Give it text or a number, set it inside a class of "
            "your own, or use RampForecaster, which takes any value."
        )
    return value


def classes_named(name: str | None, params: Any) -> list[str]:
    """Return `name`, if there is one, and the class names of all the estimators that are nested in `params`."""
    names = [name] if name else []
    if isinstance(params, Mapping):
        if _CLASS in params:
            names.append(params[_CLASS])
        params = list(params.values())
    if isinstance(params, list):
        for item in params:
            names += classes_named(None, item)
    return names
