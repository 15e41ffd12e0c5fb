"""Open NetCDF and GRIB files, alone or in a zip archive. This needs the extra `grids`."""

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
_READING_LOCK = Lock()
_GRIDS_WITHOUT_POSITIONS = {
    "unstructured_grid": "is on an unstructured grid, and does not hold the positions of its points",
    "sh": "holds spherical harmonics, not values at points",
}


def grid_format(path: Path) -> str | None:
    """Return `GRIB` or `NetCDF`, by the file's first bytes or else its suffix, or None if it is no grid.

    A zip archive has the format of the grids in it.
    """
    if (content := file_format(path)) == "zip":
        return next(iter(_grid_members(path).values()), None)
    return _grid_format_of(path.name, content)


def _grid_format_of(name: str, content: str | None) -> str | None:
    """Return the grid format of a file called `name`, whose first bytes are those of the format `content`."""
    if content in ("NetCDF", "GRIB"):
        return content
    if content not in (None, "gzip", "bzip2", "xz", *TEXT_FORMATS):
        return None
    # A bulletin's heading may stand before the first message of GRIB.
    if data_suffix(name) in GRIB_SUFFIXES:
        return "GRIB"
    return "NetCDF" if data_suffix(name) in NETCDF_SUFFIXES else None


def _grid_members(path: Path) -> dict[str, str]:
    """Return the format of each grid in an archive, by the member's name.

    The result is empty if the archive has tables too. JSON does not count as one, since it often describes the grids.
    """
    try:
        starts = member_starts(path)
    except InputError:  # The reader of tables meets the same fault, and explains it.
        return {}
    formats = {name: _grid_format_of(name, format_of(start)) for name, start in starts.items()}
    grids = {name: kind for name, kind in formats.items() if kind}
    others = (name for name in starts if name not in grids and data_suffix(name) != ".json")
    return {} if any(is_table_file(name, starts[name]) for name in others) else grids


@contextmanager
def open_fields(path: Path) -> Iterator[list[Any]]:
    """Yield the variables of the file, or of the archive's files, as xarray arrays that are not yet loaded.

    Each also carries its file's attributes. An error while they are in use becomes an `InputError` that names the file.
    """
    if path.stat().st_size > MAX_GRID_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_GRID_BYTES:,} bytes. Cut it to the area around the farm.")
    with _READING_LOCK, ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        files = {"": path}
        if file_format(path) == "zip":
            files = stack.enter_context(extracted(path, list(_grid_members(path))))
        fields = []
        for member, file in files.items():
            with _explaining_errors(file):
                datasets = [with_coordinates(stack.enter_context(opened)) for opened in _open_datasets(file)]
                for dataset in datasets:
                    shared = dataset.attrs | {ARCHIVE_MEMBER: member}
                    fields += [dataset[name].assign_attrs(shared | dataset[name].attrs) for name in dataset.data_vars]
        with _explaining_errors(path):
            yield fields


@contextmanager
def _explaining_errors(path: Path) -> Iterator[None]:
    """Turn a decoder's error into an `InputError` with a cause and a remedy."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the decoders share no class of error
        raise InputError(f"{path} cannot be read as {grid_format(path)}: {_explain_failure(path, error)}") from error


def _explain_failure(path: Path, error: Exception) -> str:
    """Return why decoding failed, with the remedy. A new download helps only a file that is not whole."""
    content = file_format(path)
    message = str(error).rstrip(".")
    if content in TEXT_FORMATS:
        return f"it holds {content}, perhaps a service's error message. Open it as text to see."
    if grid_format(path) == "GRIB":
        is_damaged = content != "zip" and not read_end(path).endswith(b"7777")  # the end of every GRIB message
        remedy = "Fetch it on a regular latitude and longitude grid, or convert it to NetCDF."
    else:
        is_damaged = isinstance(error, OSError | RuntimeError)
        remedy = "Save it as NetCDF that follows the CF conventions, or export the farm's point as CSV."
    if is_damaged and content is None:
        return "it does not begin as such a file does. Give it the suffix of its format, or download it again."
    return f"{message}. It is cut short or damaged. Download it again." if is_damaged else f"{message}. {remedy}"


def _open_datasets(path: Path) -> Iterator[Any]:
    """Yield the file's xarray datasets: one for NetCDF, and one for each type of level in GRIB."""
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
    """Return a GRIB file's datasets, or raise `InputError` if its grid has no positions."""
    _, first_message = next(iter(cfgrib.FileStream(str(path), errors="raise").items()))
    if cause := _GRIDS_WITHOUT_POSITIONS.get(first_message.get("gridType")):
        raise InputError(
            f"{path} {cause}. Fetch the product on a regular latitude and longitude grid, or regrid it, "
            "with CDO for example."
        )
    # One dataset cannot hold mixed level types. An empty index path writes nothing beside the file.
    return list(cfgrib.open_datasets(str(path), backend_kwargs={"indexpath": "", "errors": "raise"}))
