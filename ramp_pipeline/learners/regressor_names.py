"""A scikit-learn estimator as `ramp.toml` writes it: the full name of a class, and a table of parameters.

An estimator among the parameters, such as a pipeline's step, is a table with the keys `class` and `params`.
"""

import inspect
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from ramp_pipeline.errors import ConfigError, suggest

_CLASS, _PARAMS = "class", "params"


def build_estimator(name: str, params: Mapping[str, Any]) -> Any:
    """This imports `name`, so call it only with the user's own settings, and never with a stored model's."""
    kind = _find_class(name)
    parameters = inspect.signature(kind).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    arguments = {}
    for key, value in params.items():
        if key not in parameters and not takes_any:
            raise ConfigError(f"{name} has no parameter '{key}'. {suggest(key, parameters)}")
        # TOML has no tuples, and some parameters take nothing else.
        wants_tuple = key in parameters and isinstance(parameters[key].default, tuple) and isinstance(value, list)
        arguments[key] = tuple(_built(value)) if wants_tuple else _built(value)
    try:
        return kind(**arguments)
    except TypeError as error:
        raise ConfigError(f"{name} cannot be made: {error}. Correct regressor_params.") from None


def _built(value: Any) -> Any:
    if isinstance(value, Mapping) and _CLASS in value:
        if unknown := set(value) - {_CLASS, _PARAMS}:
            raise ConfigError(f"The table of {value[_CLASS]} has the key '{min(unknown)}'. Put it under `{_PARAMS}`.")
        return build_estimator(str(value[_CLASS]), value.get(_PARAMS, {}))
    if isinstance(value, list):
        items = list(map(_built, value))
        is_named_step = len(items) > 1 and isinstance(items[0], str) and hasattr(items[1], "get_params")
        return tuple(items) if is_named_step else items
    return value


def _find_class(name: str) -> type:
    module_name, _, class_name = name.rpartition(".")
    if not module_name or not all(part.isidentifier() for part in name.split(".")):
        raise ConfigError(f"'{name}' is not a class's full name. Write it like sklearn.ensemble.ExtraTreesRegressor.")
    try:
        module = import_module(module_name)
    except ImportError as error:
        raise ConfigError(f"'{name}' cannot be imported: {error}. Correct the name, or install its package.") from None
    if not hasattr(module, class_name):
        known = [each for each, value in vars(module).items() if _is_estimator_class(value)]
        hint = suggest(class_name, known) if known else "Correct the name."
        raise ConfigError(f"{module_name} has no class '{class_name}'. {hint}")
    if not _is_estimator_class(kind := getattr(module, class_name)):
        raise ConfigError(
            f"'{name}' is not a scikit-learn estimator. Name a regressor, such as sklearn.ensemble.ExtraTreesRegressor."
        )
    return kind


def _is_estimator_class(value: Any) -> bool:
    return isinstance(value, type) and hasattr(value, "get_params")


def class_name(estimator: Any) -> str:
    """The full name of its class, without the private modules that its package does not need to export it."""
    kind = type(estimator)
    public = kind.__module__.partition("._")[0]
    is_exported = getattr(import_module(public), kind.__name__, None) is kind
    return f"{public if is_exported else kind.__module__}.{kind.__name__}"


def describe_estimator(estimator: Any) -> tuple[str, dict[str, Any]]:
    """The name and the parameters from which `build_estimator` makes its like. Defaults are left out."""
    name, parameters = class_name(estimator), inspect.signature(type(estimator)).parameters
    if name.startswith("__main__."):
        raise ConfigError(f"A project cannot import {name}. Move that class to a module of its own.")
    params = {
        key: _described(value, f"{name}'s {key}")
        for key, value in estimator.get_params(deep=False).items()
        if key not in parameters or repr(value) != repr(parameters[key].default)
    }
    return name, params


def _described(value: Any, what: str) -> Any:
    if hasattr(value, "get_params") and not isinstance(value, type):
        return dict(zip((_CLASS, _PARAMS), describe_estimator(value), strict=True))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_described(item, what) for item in value]
    if isinstance(value, Mapping):
        return {key: _described(item, what) for key, item in value.items()}
    if not isinstance(value, str | int | float):
        raise ConfigError(
            f"{what} is {value!r}, which ramp.toml cannot hold. Give it text or a number, set it inside a class of "
            "your own, or use RampForecaster, which takes any value."
        )
    return value


def classes_named(name: str | None, params: Any) -> list[str]:
    """`name`, and the classes of the estimators among the parameters."""
    found = [name] if name else []
    if isinstance(params, Mapping):
        found += [params[_CLASS]] if _CLASS in params else []
        params = list(params.values())
    if isinstance(params, list):
        found += [each for item in params for each in classes_named(None, item)]
    return found
