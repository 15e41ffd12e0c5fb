"""Dataclasses of arrays as `.npz` files, with no pickle.

An archive holds arrays and one JSON document. It names no class: the caller says what type to read,
and that type's annotations say the rest. The one exception is a scikit-learn estimator, which is kept in skops's
format and is rebuilt only from the types that the caller trusts.
"""

import json
import types
import zipfile
from collections.abc import Collection, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from ramp_pipeline.errors import StorageError
from ramp_pipeline.learners.skops_format import dump_estimator, load_estimator
from ramp_pipeline.storage.files import atomic
from ramp_pipeline.storage.tables import FORMAT_VERSION, DamagedFile

# The keys that mark, in the JSON document, where an array or an estimator belongs.
_ARRAY = "$array"
_ESTIMATOR = "$estimator"
_type_hints = cache(get_type_hints)


def save_archive(path: Path, value: Any) -> None:
    """Write `value` atomically. It may nest dataclasses, mappings, lists, arrays, estimators and plain values."""
    arrays: dict[str, Any] = {}
    document = json.dumps({"format_version": FORMAT_VERSION, "value": _flatten(value, arrays)})
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, document=np.frombuffer(document.encode(), np.uint8), **arrays)


def load_archive(path: Path, trusted_types: Collection[str] = ()) -> Any:
    """Read what `save_archive` wrote, or raise `DamagedFile`. Dataclasses come back as dicts: see `restore`.

    `trusted_types` are the further types that an estimator may hold. They must come from the reader's own settings,
    never from a stored file.
    """

    def decode(node: dict[str, Any]) -> Any:
        if _ESTIMATOR in node:
            return load_estimator(node[_ESTIMATOR].tobytes(), trusted_types)
        return arrays[node[_ARRAY]] if _ARRAY in node else node

    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            document = json.loads(arrays["document"].tobytes(), object_hook=decode)
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise DamagedFile(str(path), error) from None
    if document["format_version"] > FORMAT_VERSION:
        raise StorageError(f"{path} was written by a later release. Upgrade ramp-pipeline.")
    return document["value"]


def is_sound(path: Path) -> bool:
    """Return whether an archive exists and all of its members match their checksums."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (OSError, EOFError, zipfile.BadZipFile):
        return False


def _flatten(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Return `value` in a form that JSON can hold. Each array is moved to `arrays`, and its name takes its place."""
    if isinstance(value, np.ndarray):
        name = f"a{len(arrays)}"
        arrays[name] = value
        return {_ARRAY: name}
    if hasattr(value, "get_params"):
        skops_bytes = np.frombuffer(dump_estimator(value), np.uint8)
        return {_ESTIMATOR: _flatten(skops_bytes, arrays)}
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: _flatten(item, arrays) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_flatten(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def restore(value: Any, kind: Any) -> Any:
    """Turn the dicts and lists from `load_archive` back into the dataclasses and tuples that the type `kind` names."""
    origin = get_origin(kind)
    arguments = get_args(kind)
    if value is None or isinstance(value, np.ndarray):
        return value
    if origin in (Union, types.UnionType):
        kind_if_present = next(option for option in arguments if option is not type(None))
        return restore(value, kind_if_present)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = _type_hints(kind)
        return kind(**{name: restore(item, hints[name]) for name, item in value.items()})
    if isinstance(value, dict) and arguments:
        return {key: restore(item, arguments[1]) for key, item in value.items()}
    if isinstance(value, list) and arguments:
        is_fixed_tuple = origin is tuple and Ellipsis not in arguments
        kinds = arguments if is_fixed_tuple else [arguments[0]] * len(value)
        items = [restore(item, item_kind) for item, item_kind in zip(value, kinds, strict=True)]
        return tuple(items) if origin is tuple else items
    return value
