"""Zip archives, of tables or of grids."""

import lzma
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from ramp_pipeline.errors import InputError, reading_copy
from ramp_pipeline.readers.formats.compressed import unpacked
from ramp_pipeline.readers.formats.signatures import REMEDIES, START_BYTES, ZARR_FILES, file_format, format_of, not_read
from ramp_pipeline.readers.names import is_litter, natural_order
from ramp_pipeline.readers.table import Table, stack

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_MEMBERS = 10_000
_ENCRYPTED = 0x1
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)
# The formats that are zip archives inside, by a file that each holds.
_MARKERS = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "xlsx",
    "word/document.xml": "Word",
    "META-INF/manifest.xml": "OpenDocument",
}


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """The archive, if it is within the limits. A member is never read beyond the size that it declares."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if len(members) > MAX_MEMBERS or sum(each.file_size for each in members) > MAX_UNPACKED_BYTES:
                raise _too_large(path)
            yield archive
    except NotImplementedError:
        raise InputError(f"{path} is packed by a method that is not read, such as Deflate64. Unpack it.") from None
    except _DAMAGE:
        raise InputError(f"{path} is cut short, damaged or encrypted. Copy or export it again.") from None


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} unpacks to over the limit of {MAX_UNPACKED_BYTES:,} bytes or {MAX_MEMBERS:,} files. "
        "Split it, by year for example."
    )


def zip_format(path: Path) -> str:
    """`zip`, or the format that the archive is the container of, such as `xlsx`."""
    with open_zip(path) as archive:
        names = archive.namelist()
    return next((name for marker, name in _MARKERS.items() if marker in names), "zip")


def member_starts(path: Path) -> dict[str, bytes]:
    """The first bytes of each file in the archive, in the order of their names. Hidden ones are left out."""
    starts = {}
    with open_zip(path) as archive:
        for name in sorted(archive.namelist(), key=lambda name: natural_order(Path(f"_{name}"))):
            if not name.endswith("/") and not any(map(is_litter, PurePosixPath(name).parts)):
                starts[name] = _start(archive, name)
    return starts


def _start(archive: zipfile.ZipFile, name: str) -> bytes:
    """Nothing of a member that cannot be opened, which is a fault only if it is to be read."""
    entry = archive.getinfo(name)
    if entry.flag_bits & _ENCRYPTED or entry.compress_type not in _METHODS:
        return b""
    with archive.open(name) as member:
        return member.read(START_BYTES)


@contextmanager
def extracted(path: Path, names: list[str]) -> Iterator[dict[str, Path]]:
    """A temporary copy of each of these members, no longer compressed. An error about a copy names the member."""
    with ExitStack() as cleanup:
        folder, copies, n_bytes = cleanup.enter_context(TemporaryDirectory()), {}, 0
        with open_zip(path) as archive:
            for number, name in enumerate(names):
                copies[name] = Path(folder, f"{number}_member{''.join(PurePosixPath(name).suffixes[-2:])[-40:]}")
                with archive.open(name) as packed, copies[name].open("wb") as copy:
                    shutil.copyfileobj(packed, copy)
        for name, packed_copy in copies.items():
            cleanup.enter_context(reading_copy(packed_copy, f"{path}/{name}"))
            copies[name] = cleanup.enter_context(unpacked(packed_copy))
            if (n_bytes := n_bytes + copies[name].stat().st_size) > MAX_UNPACKED_BYTES:
                raise _too_large(path)
            if file_format(copies[name]) == "zip" and zip_format(copies[name]) == "zip":
                raise _nested(path, name)
        yield copies


def _nested(path: Path, name: str) -> InputError:
    return InputError(f"{path} holds another archive, {name}. Unpack the outer one into a folder.")


def table_members(path: Path, is_table: Callable[[str, bytes], bool]) -> list[str]:
    """The members that are tables by their names. Where none is, all those in a format that may be read."""
    starts = member_starts(path)
    if inner := [name for name in starts if name.lower().endswith(".zip")]:
        raise _nested(path, inner[0])
    with open_zip(path) as archive:
        is_zarr = any(PurePosixPath(name).name in ZARR_FILES for name in archive.namelist())
    if is_zarr and not any(name.lower().endswith(".csv") for name in starts):
        raise not_read(path, "Zarr")
    formats = {name: format_of(start) for name, start in starts.items()}
    names = [name for name in starts if is_table(name, starts[name])]
    if names := names or [name for name in starts if formats[name] not in REMEDIES]:
        return names
    if "KML" in formats.values():
        raise not_read(path, "KMZ")
    if not formats:
        raise InputError(f"{path} holds no table, nor any other file. Export it again, or remove it.")
    name = next(iter(formats))
    raise not_read(path / name, str(formats[name]))


def load_members(path: Path, is_table: Callable[[str, bytes], bool], load: Callable[[Path], Table]) -> Table:
    """The members that are tables as one table, in the order of their names."""
    with extracted(path, table_members(path, is_table)) as copies:
        tables = [(name, load(copy)) for name, copy in copies.items()]
    return stack(path, tables)
