"""Wind directions that are written as points of the compass."""

import re

import numpy as np

from ramp_pipeline.readers.numbers import is_missing
from ramp_pipeline.readers.table import Table

_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
# The letters for north, east, south and west. `O` is east in German and west in French, so the whole column decides.
_ALPHABETS = ("NESW", "NOSW", "NOZW", "NESO", "NLSO", "NØSV", "NÖSV", "NOSV", "СВЮЗ")
_WORDS = {
    "N": "NORTH|NORTE|NOORD(?:EN)?|NORD(?:EN)?",
    "S": "SOUTH|SÜD(?:EN)?|ZUID(?:EN)?|SUD|SUR|SUL|SYD|SØR",
    "W": "WEST(?:EN)?|OUEST|OESTE|OVEST|VEST|VÄST",
    "E": "EAST|OO?ST(?:EN)?|L?ESTE|EST|[ØÖ]ST",
}
_NO_DIRECTION = re.compile(r"CALME?|CLM|C|VAR(IABLE|IABEL)?|VRB|STILL|WINDSTILL")


def compass_degrees(table: Table, column: int, missing: tuple[str, ...]) -> np.ndarray | None:
    """Degrees from north, and NaN in a calm. None unless the cells are points of the compass, in one sure language."""
    cells = table.text(column).dictionary_encode()
    is_blank = is_missing(cells.dictionary, missing)
    written = [_as_letters(cell) for cell in cells.dictionary.to_pylist()]
    points = {
        each for each, blank in zip(written, is_blank, strict=True) if not (blank or _NO_DIRECTION.fullmatch(each))
    }
    readings = []
    for alphabet in _ALPHABETS:
        letters = str.maketrans("NESW", alphabet)
        degrees = {point.translate(letters): 22.5 * place for place, point in enumerate(_POINTS)}
        if points and points <= degrees.keys():
            readings.append({point: degrees[point] for point in points})
    if not readings or any(each != readings[0] for each in readings):
        return None
    return np.array([readings[0].get(each, np.nan) for each in written])[cells.indices.to_numpy()]


def _as_letters(cell: str) -> str:
    """`West-southwest` as `WSW`."""
    text = re.sub(r"[ .-]", "", cell.upper())
    words = "|".join(f"(?P<{letter}>{word})" for letter, word in _WORDS.items())
    return re.sub(words, lambda found: str(found.lastgroup), text)
