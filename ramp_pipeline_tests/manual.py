"""The code in the README and the docs."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text())


def commands(page, start=""):
    """The shell lines that begin so, without their comments."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [line.partition(" # ")[0].strip() for line in lines if line.startswith(start)]


def sessions(page):
    """Each command of the page's console blocks, and the lines that it is shown to print."""
    found = re.findall(r"(?m)^\$ (.+)\n((?:(?!\$ ).*\n)*)", "".join(blocks(page, "console")))
    return [(line, shown.splitlines()) for line, shown in found]
