"""Opening NetCDF and GRIB files, alone or in a zip archive, which needs the `grids` extra."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Lock
from typing import Any

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import GRIB_SUFFIXES, NETCDF_SUFFIXES, data_suffix, is_table_file
from ramp_pipeline.readers.formats.signatures import TEXT_FORMATS, file_format, format_of, read_end
from ramp_pipeline.readers.formats.zipped import extracted, member_starts
from ramp_pipeline.readers.nwp.grid_axes import with_coordinates

MAX_GRID_BYTES = 4_000_000_000
ARCHIVE_MEMBER = "archive_member"
"""The attribute that names the file that a field came from, within an archive."""
# The C libraries beneath are not safe in threads.
_READING = Lock()
_GRIDS_WITHOUT_POSITIONS = {
    "unstructured_grid": "is on an unstructured grid, and does not hold the positions of its points",
    "sh": "holds spherical harmonics, not values at points",
}


def grid_format(path: Path) -> str | None:
    """`GRIB` or `NetCDF`, by the first bytes or else the suffix. An archive has the format of the grids in it."""
    if (content := file_format(path)) == "zip":
        return next(iter(_grid_members(path).values()), None)
    return _format(path.name, content)


def _format(name: str, content: str | None) -> str | None:
    if content in ("NetCDF", "GRIB"):
        return content
    if content not in (None, "gzip", "bzip2", "xz", *TEXT_FORMATS):
        return None
    # A bulletin's heading may stand before the first message of GRIB.
    return "GRIB" if data_suffix(name) in GRIB_SUFFIXES else "NetCDF" if data_suffix(name) in NETCDF_SUFFIXES else None


def _grid_members(path: Path) -> dict[str, str]:
    """The format of each grid in an archive. Beside tables none counts, but JSON is taken to describe the grids."""
    try:
        starts = member_starts(path)
    except InputError:  # The reader of tables meets the same fault, and explains it.
        return {}
    grids = {name: kind for name, start in starts.items() if (kind := _format(name, format_of(start)))}
    others = (name for name in starts if name not in grids and data_suffix(name) != ".json")
    return {} if any(is_table_file(name, starts[name]) for name in others) else grids


@contextmanager
def open_fields(path: Path) -> Iterator[list[Any]]:
    """The variables of the file, or of the files in the archive, as xarray arrays that are not yet loaded."""
    if path.stat().st_size > MAX_GRID_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_GRID_BYTES:,} bytes. Cut it to the area around the farm.")
    with _READING, ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        files = {"": path}
        if file_format(path) == "zip":
            files = stack.enter_context(extracted(path, list(_grid_members(path))))
        fields = []
        for member, file in files.items():
            with _explaining_errors(file):
                for dataset in [with_coordinates(stack.enter_context(each)) for each in _open(file)]:
                    shared = dataset.attrs | {ARCHIVE_MEMBER: member}
                    fields += [dataset[name].assign_attrs(shared | dataset[name].attrs) for name in dataset.data_vars]
        with _explaining_errors(path):
            yield fields


@contextmanager
def _explaining_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the decoders share no class of error
        raise InputError(f"{path} cannot be read as {grid_format(path)}: {_cause(path, error)}") from error


def _cause(path: Path, error: Exception) -> str:
    """Why decoding failed, with the remedy. A new download helps only a file that is not whole."""
    content, said = file_format(path), str(error).rstrip(".")
    if content in TEXT_FORMATS:
        return f"it holds {content}, perhaps a service's error message. Open it as text to see."
    if grid_format(path) == "GRIB":
        is_damaged = content != "zip" and not read_end(path).endswith(b"7777")
        remedy = "Fetch it on a regular latitude and longitude grid, or convert it to NetCDF."
    else:
        is_damaged = isinstance(error, OSError | RuntimeError)
        remedy = "Save it as NetCDF that follows the CF conventions, or export the farm's point as CSV."
    if is_damaged and content is None:
        return "it does not begin as such a file does. Give it the suffix of its format, or download it again."
    return f"{said}. It is cut short or damaged. Download it again." if is_damaged else f"{said}. {remedy}"


def _open(path: Path) -> Iterator[Any]:
    kind = grid_format(path)
    try:
        import xarray

        if kind == "GRIB":
            import cfgrib
        else:
            import netCDF4  # noqa: F401
    except (ImportError, RuntimeError):
        raise InputError(f"{path} is {kind}, which needs an extra: pip install 'ramp-pipeline[grids]'") from None
    if kind == "GRIB":
        yield from _open_grib(path, cfgrib)
    else:
        yield xarray.open_dataset(path, engine="netcdf4", decode_timedelta=True)


def _open_grib(path: Path, cfgrib: Any) -> list[Any]:
    _, first_message = next(iter(cfgrib.FileStream(str(path), errors="raise").items()))
    if cause := _GRIDS_WITHOUT_POSITIONS.get(first_message.get("gridType")):
        raise InputError(
            f"{path} {cause}. Fetch the product on a regular latitude and longitude grid, or regrid it, "
            "with CDO for example."
        )
    # One dataset cannot hold mixed level types. An empty index path writes nothing beside the file.
    return list(cfgrib.open_datasets(str(path), backend_kwargs={"indexpath": "", "errors": "raise"}))
