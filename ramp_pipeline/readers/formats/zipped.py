"""Zip archives of tables."""

import shutil
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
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


def load_members(path: Path, suffixes: Collection[str], load: Callable[[Path], Table]) -> Table:
    """The members with these suffixes as one table, in the order of their names."""
    tables = []
    with open_zip(path) as archive, TemporaryDirectory() as folder:
        for name in sorted(archive.namelist(), key=lambda name: natural_order(Path(f"_{name}"))):
            member = PurePosixPath(name)
            if member.suffix.lower() == ".zip":
                raise InputError(f"{path} holds another archive, {name}. Unpack the outer one into a folder.")
            if member.suffix.lower() not in suffixes or any(map(is_litter, member.parts)):
                continue
            copy = Path(folder, f"member{member.suffix}")
            with archive.open(name) as packed, copy.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
            with reading_copy(copy, f"{path}/{name}"):
                tables.append((name, load(copy)))
    if not tables:
        raise InputError(f"{path} holds no table. Its files should end in {', '.join(suffixes)}.")
    return stack(path, tables)
