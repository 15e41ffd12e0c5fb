"""Extract the code from the README and the docs, so that tests can run it."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
_FILES = [ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/README.md")]
PAGES = ["README.md", *sorted(file.relative_to(ROOT).as_posix() for file in _FILES)]


def blocks(page, language):
    """Return the text of each of the page's code blocks in this language."""
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text())


def commands(page, start=""):
    """Return the lines of the page's `sh` blocks that begin with `start`, without their comments."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [line.partition(" # ")[0].strip() for line in lines if line.startswith(start)]


def sessions(page):
    """Return each command of the page's `console` blocks, with the lines that it is shown to print."""
    matches = re.findall(r"(?m)^\$ (.+)\n((?:(?!\$ ).*\n)*)", "".join(blocks(page, "console")))
    return [(line, shown.splitlines()) for line, shown in matches]
