"""Opening NetCDF and GRIB files, which needs the `grids` extra."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Lock
from typing import Any

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import GRIB_SUFFIXES, NETCDF_SUFFIXES
from ramp_pipeline.readers.nwp.grid_axes import with_coordinates

MAX_GRID_BYTES = 4_000_000_000
# The C libraries beneath are not safe in threads.
_READING = Lock()


def grid_format(path: Path) -> str | None:
    """`GRIB` or `NetCDF`, by the first bytes or else the suffix, since many GRIB files have none."""
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError:
        return None
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return "NetCDF"
    if (start[:4] == b"GRIB" and start[7:] in (b"\x01", b"\x02")) or path.suffix.lower() in GRIB_SUFFIXES:
        return "GRIB"
    return "NetCDF" if path.suffix.lower() in NETCDF_SUFFIXES else None


@contextmanager
def open_fields(path: Path) -> Iterator[list[Any]]:
    """The file's variables as xarray arrays, not yet loaded."""
    if path.stat().st_size > MAX_GRID_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_GRID_BYTES:,} bytes. Cut it to the area around the farm.")
    kind = grid_format(path)
    with _READING, ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        datasets = _open(path, kind)
        try:
            opened = [with_coordinates(stack.enter_context(each)) for each in datasets]
            yield [_with_attributes(each[name], each.attrs) for each in opened for name in each.data_vars]
        except InputError:
            raise
        except Exception as error:  # the decoders share no class of error
            raise InputError(f"{path} cannot be read as {kind}: {error}. Download it again.") from error


def _open(path: Path, kind: str | None) -> Iterator[Any]:
    try:
        import xarray

        if kind == "GRIB":
            import cfgrib
        else:
            import netCDF4  # noqa: F401
    except (ImportError, RuntimeError):
        raise InputError(f"{path} is {kind}, which needs an extra: pip install 'ramp-pipeline[grids]'") from None
    if kind == "GRIB":
        # One dataset cannot hold mixed level types. An empty index path writes nothing beside the file.
        yield from cfgrib.open_datasets(str(path), backend_kwargs={"indexpath": "", "errors": "raise"})
    else:
        yield xarray.open_dataset(path, engine="netcdf4", decode_timedelta=True)


def _with_attributes(field: Any, attributes: dict[str, Any]) -> Any:
    return field.assign_attrs(attributes | field.attrs)
