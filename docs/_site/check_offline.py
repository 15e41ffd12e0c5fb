"""Fail if the built site would load anything from another host: a script, a style, a font or a picture.

Usage: python docs/_site/check_offline.py SITE_FOLDER

Links that a reader may follow are allowed, since the page itself does not need them.
"""

import re
import sys
from pathlib import Path

_OTHER_HOST = r"""["']?\s*((?:https?:)?//[^"'\s)>]+)"""
_IN_STYLE = rf"(?:url\(|@import)\s*{_OTHER_HOST}"
_IN_SCRIPT = rf"\b(?:(?:import|fetch|importScripts)\s*\(\s*|(?:from|import)\s*(?=[\"'])|src\s*=\s*){_OTHER_HOST}"
_IN_TAG = rf"<(?!a\s)\w+\s[^>]*?\b(?:src|srcset|href|data|poster)\s*=\s*{_OTHER_HOST}"
_PATTERNS_BY_SUFFIX = {
    ".html": [_IN_TAG, _IN_STYLE, _IN_SCRIPT],
    ".svg": [_IN_TAG, _IN_STYLE],
    ".css": [_IN_STYLE],
    ".js": [_IN_SCRIPT],
}


def find_outside_resources(site: Path) -> list[str]:
    """Return a line for each outside address that a file of the site loads, with the name of that file."""
    problems = set()
    for path in site.rglob("*"):
        for pattern in _PATTERNS_BY_SUFFIX.get(path.suffix, []):
            for address in re.findall(pattern, path.read_text(encoding="utf-8"), re.IGNORECASE):
                problems.add(f"{path} loads {address}. Keep a copy in docs/, and name that.")
    return sorted(problems)


if __name__ == "__main__":
    site = Path(sys.argv[1])
    if not (site / "index.html").is_file():
        sys.exit(f"{site} holds no site. Run `make docs`.")
    if problems := find_outside_resources(site):
        sys.exit("\n".join(problems))
