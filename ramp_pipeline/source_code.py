"""Fingerprints of this package's own code, found by following its imports through the source files.

Nothing is imported for this, so an import inside a function counts too, and the result is the same wherever the
package is installed.

A process may outlive an edit or an upgrade, and then runs old code, new code or some of each. So a fingerprint covers
each file both as it was when the package was imported and as it is now. What such a process stores is never taken for
the work of either the old or the new code.
"""

import hashlib
import os
import re
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from importlib.util import resolve_name
from pathlib import Path

_PACKAGE, _FOLDER = "ramp_pipeline", Path(__file__).parent
_SUFFIXES = (".py", ".html", ".css", ".js")
# Parsing every module would add a second to each command, so import statements are found by their form.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.+)", re.MULTILINE)


def _files_in(folder: str) -> Iterator[str]:
    """Yield the source files under a folder. In this module a file is named by its path within the package."""
    for parent, folders, names in os.walk(_FOLDER / folder):
        folders[:] = [name for name in folders if name.isidentifier() and name != "__pycache__"]
        within = Path(parent).relative_to(_FOLDER).parts
        yield from ("/".join([*within, name]) for name in names if name.endswith(_SUFFIXES) and name[0] != ".")


def _content(file: str) -> bytes:
    """Return a file's bytes with Unix line ends, or nothing if the file is gone, as during an upgrade."""
    try:
        return (_FOLDER / file).read_bytes().replace(b"\r\n", b"\n")
    except FileNotFoundError:
        return b""


_DIGESTS_AT_IMPORT = {file: hashlib.sha256(_content(file)).hexdigest() for file in _files_in("")}


def source_fingerprint(entry_points: Iterable[str], skipped: Collection[str] = ()) -> str:
    """Return a short hash of the `entry_points` and of all that they import from this package, however indirectly.

    Modules are named within the package, such as "chain.fitting". A package as an entry point stands for all its
    files, templates included. Imports of the `skipped` modules and packages are not followed.
    """
    files = _reached(entry_points, skipped)
    lines = [f"{file} {_DIGESTS_AT_IMPORT.get(file)} {digest}" for file, digest in sorted(files.items())]
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:20]


def _reached(entry_points: Iterable[str], skipped: Collection[str]) -> dict[str, str]:
    """Follow the imports from the entry points, and return the present digest of each file that is reached."""
    skipped_paths = tuple(name.replace(".", "/") + ending for name in skipped for ending in ("/", ".py"))
    waiting: list[str] = []
    for name in entry_points:
        path = name.replace(".", "/")
        waiting += list(_files_in(path)) or [f"{path}.py"]
    digests: dict[str, str] = {}
    while waiting:
        file = waiting.pop()
        if file not in digests:
            digests[file], imported = _read(file, _stamp(file))
            waiting += [other for other in imported if not other.startswith(skipped_paths)]
    return digests


def _stamp(file: str) -> tuple[int, ...]:
    """Return the file's size and times, which change whenever the file does."""
    try:
        status = (_FOLDER / file).stat()
    except FileNotFoundError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(maxsize=4096)
def _read(file: str, stamp: tuple[int, ...]) -> tuple[str, frozenset[str]]:
    """Return a file's digest, and the files that it imports. It is read again only when its `stamp` changes."""
    content = _content(file)
    package = ".".join([_PACKAGE, *file.split("/")[:-1]])
    modules = _imported_names(content.decode(errors="replace"), package) if file.endswith(".py") else ()
    imported = frozenset(other for module in modules for other in _files_run_by(module))
    return hashlib.sha256(content).hexdigest(), imported


def _imported_names(source: str, package: str) -> Iterator[str]:
    """Yield the full name of each module, or name in a module, that `source` imports."""
    for origin, listed in _IMPORT.findall(re.sub(r"#.*", "", source)):
        prefix = f"{resolve_name(origin, package)}." if origin else ""
        yield from (prefix + item.split()[0] for item in listed.strip("()").split(",") if item.strip())


def _files_run_by(name: str) -> Iterator[str]:
    """Yield the files that run when this name is imported, except the top `__init__.py`, which has the version."""
    package, *parts = name.split(".")
    if package != _PACKAGE:
        return
    for depth in range(1, len(parts) + 1):
        path = "/".join(parts[:depth])
        yield from (file for file in (f"{path}.py", f"{path}/__init__.py") if file in _DIGESTS_AT_IMPORT)
