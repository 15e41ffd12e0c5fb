"""Zip archives of tables."""

import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from ramp_pipeline.errors import InputError, reading_copy
from ramp_pipeline.readers.names import is_litter, natural_order
from ramp_pipeline.readers.table import Table, stack

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_MEMBERS = 10_000


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """The archive, if it is within the limits. A member is never read beyond the size that it declares."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if len(members) > MAX_MEMBERS or sum(each.file_size for each in members) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path} unpacks to over the limit of {MAX_UNPACKED_BYTES:,} bytes or {MAX_MEMBERS:,} files. "
                    "Split it, by year for example."
                )
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise InputError(f"{path} is cut short, damaged or encrypted. Copy or export it again.") from None


def load_members(
    path: Path, is_table: Callable[[str, Callable[[], bytes]], bool], load: Callable[[Path], Table]
) -> Table:
    """The members that are tables as one table, in the order of their names."""
    tables = []
    with open_zip(path) as archive, TemporaryDirectory() as folder:
        for name in sorted(archive.namelist(), key=lambda name: natural_order(Path(f"_{name}"))):
            member = PurePosixPath(name)
            if member.suffix.lower() == ".zip":
                raise InputError(f"{path} holds another archive, {name}. Unpack the outer one into a folder.")
            if any(map(is_litter, member.parts)) or not is_table(name, partial(_start, archive, name)):
                continue
            copy = Path(folder, f"member{''.join(member.suffixes[-2:])}")
            with archive.open(name) as packed, copy.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
            with reading_copy(copy, f"{path}/{name}"):
                tables.append((name, load(copy)))
    if not tables:
        raise InputError(f"{path} holds no table. Give each of its files the suffix of its format, such as .csv.")
    return stack(path, tables)


def _start(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as member:
        return member.read(4096)
