"""Read zip archives of tables or of grids, within limits on their unpacked size."""

import lzma
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from ramp_pipeline.errors import InputError, reading_copy
from ramp_pipeline.readers.file_names import is_hidden_or_temporary, natural_order
from ramp_pipeline.readers.formats.compressed import unpacked
from ramp_pipeline.readers.formats.signatures import REMEDIES, START_BYTES, ZARR_FILES, file_format, format_of, not_read
from ramp_pipeline.readers.table import Table, stack

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_MEMBERS = 10_000
_ENCRYPTED_FLAG = 0x1
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_DAMAGE_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)
# The formats that are zip archives inside, by a file that each holds.
_MARKERS = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "xlsx",
    "word/document.xml": "Word",
    "META-INF/manifest.xml": "OpenDocument",
}


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open the archive, or raise `InputError` if it is damaged or over the limits.

    The declared sizes can be trusted, since a member is never read beyond the size that it declares.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if len(members) > MAX_MEMBERS or sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                raise _too_large_error(path)
            yield archive
    except NotImplementedError:
        raise InputError(f"{path} is packed by a method that is not read, such as Deflate64. Unpack it.") from None
    except _DAMAGE_ERRORS:
        raise InputError(f"{path} is cut short, damaged or encrypted. Copy or export it again.") from None


def _too_large_error(path: Path) -> InputError:
    return InputError(
        f"{path} unpacks to over the limit of {MAX_UNPACKED_BYTES:,} bytes or {MAX_MEMBERS:,} files. "
        "Split it, by year for example."
    )


def zip_format(path: Path) -> str:
    """Return the format that the archive is the container of, such as `xlsx`, or else `zip`."""
    with open_zip(path) as archive:
        names = archive.namelist()
    return next((name for marker, name in _MARKERS.items() if marker in names), "zip")


def member_starts(path: Path) -> dict[str, bytes]:
    """Return the first bytes of each file in the archive, by name in natural order, without hidden files."""
    starts = {}
    with open_zip(path) as archive:
        for name in sorted(archive.namelist(), key=lambda name: natural_order(Path(f"_{name}"))):
            if not name.endswith("/") and not any(map(is_hidden_or_temporary, PurePosixPath(name).parts)):
                starts[name] = _member_start(archive, name)
    return starts


def _member_start(archive: zipfile.ZipFile, name: str) -> bytes:
    """Return a member's first bytes, or none if it cannot be opened. That is an error only if it is to be read."""
    entry = archive.getinfo(name)
    if entry.flag_bits & _ENCRYPTED_FLAG or entry.compress_type not in _METHODS:
        return b""
    with archive.open(name) as member:
        return member.read(START_BYTES)


@contextmanager
def extracted(path: Path, names: list[str]) -> Iterator[dict[str, Path]]:
    """Yield a temporary, unpacked copy of each named member, by name. An error about a copy names the member."""
    with ExitStack() as cleanup:
        folder = cleanup.enter_context(TemporaryDirectory())
        copies = {}
        n_bytes = 0
        with open_zip(path) as archive:
            for number, name in enumerate(names):
                # Only the suffixes are taken from a member's name, so that no copy can land outside the folder.
                suffixes = "".join(PurePosixPath(name).suffixes[-2:])[-40:]
                copies[name] = Path(folder, f"{number}_member{suffixes}")
                with archive.open(name) as packed, copies[name].open("wb") as copy:
                    shutil.copyfileobj(packed, copy)
        for name, packed_copy in copies.items():
            cleanup.enter_context(reading_copy(packed_copy, f"{path}/{name}"))
            copies[name] = cleanup.enter_context(unpacked(packed_copy))
            n_bytes += copies[name].stat().st_size
            if n_bytes > MAX_UNPACKED_BYTES:
                raise _too_large_error(path)
            if file_format(copies[name]) == "zip" and zip_format(copies[name]) == "zip":
                raise _nested_archive_error(path, name)
        yield copies


def _nested_archive_error(path: Path, name: str) -> InputError:
    return InputError(f"{path} holds another archive, {name}. Unpack the outer one into a folder.")


def table_members(path: Path, is_table: Callable[[str, bytes], bool]) -> list[str]:
    """Return the names of the members to read as tables.

    They are those that `is_table` accepts by name and first bytes. If there are none, they are all the members that are
    not in a format known to be unreadable.
    """
    starts = member_starts(path)
    if inner := [name for name in starts if name.lower().endswith(".zip")]:
        raise _nested_archive_error(path, inner[0])
    with open_zip(path) as archive:
        is_zarr = any(PurePosixPath(name).name in ZARR_FILES for name in archive.namelist())
    if is_zarr and not any(name.lower().endswith(".csv") for name in starts):
        raise not_read(path, "Zarr")
    formats = {name: format_of(start) for name, start in starts.items()}
    names = [name for name in starts if is_table(name, starts[name])]
    if not names:
        names = [name for name in starts if formats[name] not in REMEDIES]
    if names:
        return names
    if "KML" in formats.values():
        raise not_read(path, "KMZ")
    if not formats:
        raise InputError(f"{path} holds no table, nor any other file. Export it again, or remove it.")
    name = next(iter(formats))
    raise not_read(path / name, str(formats[name]))


def load_members(path: Path, is_table: Callable[[str, bytes], bool], load: Callable[[Path], Table]) -> Table:
    """Load each member that is a table with `load`, and join them in the order of their names."""
    with extracted(path, table_members(path, is_table)) as copies:
        tables = [(name, load(copy)) for name, copy in copies.items()]
    return stack(path, tables)
