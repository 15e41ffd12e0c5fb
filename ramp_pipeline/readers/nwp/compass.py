"""Convert wind directions that are written as points of the compass, such as `WSW`, to degrees."""

import re

import numpy as np

from ramp_pipeline.readers.numbers import is_missing
from ramp_pipeline.readers.table import Table

_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
# The letters for north, east, south and west. `O` is east in German and west in French, so the whole column decides.
_ALPHABETS = ("NESW", "NOSW", "NOZW", "NESO", "NLSO", "NØSV", "NÖSV", "NOSV", "СВЮЗ")
# The four directions as words in several languages, by their English letter.
_WORDS = {
    "N": "NORTH|NORTE|NOORD(?:EN)?|NORD(?:EN)?",
    "S": "SOUTH|SÜD(?:EN)?|ZUID(?:EN)?|SUD|SUR|SUL|SYD|SØR",
    "W": "WEST(?:EN)?|OUEST|OESTE|OVEST|VEST|VÄST",
    "E": "EAST|OO?ST(?:EN)?|L?ESTE|EST|[ØÖ]ST",
}
_MIN_SHARE_OF_POINTS = 0.6
_NO_DIRECTION = re.compile(r"CALME?|CLM|C|VAR(IABLE|IABEL)?|VRB|STILL|WINDSTILL")


def compass_degrees(table: Table, column: int, missing: tuple[str, ...]) -> np.ndarray | None:
    """Return each row's direction in degrees from north, with NaN for a calm or a missing value.

    The result is None unless most cells are points of the compass, and the languages that fit best agree on what they
    mean.
    """
    cells = table.text(column).dictionary_encode()
    rows = cells.indices.to_numpy()
    written = [_as_letters(cell) for cell in cells.dictionary.to_pylist()]
    is_calm = np.array([bool(_NO_DIRECTION.fullmatch(letters)) for letters in written], bool)
    is_filled = ~(is_missing(cells.dictionary, missing) | is_calm)[rows]

    readings = [_in_alphabet(written, alphabet)[rows] for alphabet in _ALPHABETS]
    n_read = [np.isfinite(degrees).sum() for degrees in readings]
    best, *as_good = (degrees for degrees, count in zip(readings, n_read, strict=True) if count == max(n_read))
    if max(n_read) <= _MIN_SHARE_OF_POINTS * is_filled.sum():
        return None
    if not all(np.array_equal(degrees, best, equal_nan=True) for degrees in as_good):
        return None

    is_stray = is_filled & np.isnan(best)
    if is_stray.any():
        stray = table.text(column)[int(is_stray.argmax())].as_py()[:20]
        table.note(
            f"cells of '{table.names[column].strip()}' that are no point of the compass, such as {stray!r}, are gaps: "
            f"{is_stray.sum():,}. Correct them, or list them under `missing`."
        )
    return np.where(is_filled, best, np.nan)


def _in_alphabet(written: list[str], alphabet: str) -> np.ndarray:
    """Return the degrees of each point as one language writes it, or NaN where it has no such point."""
    letters = str.maketrans("NESW", alphabet)
    degrees = {point.translate(letters): 22.5 * index for index, point in enumerate(_POINTS)}
    return np.array([degrees.get(cell, np.nan) for cell in written])


def _as_letters(cell: str) -> str:
    """Shorten words to English letters: `West-southwest` gives `WSW`."""
    text = re.sub(r"[ .-]", "", cell.upper())
    words = "|".join(f"(?P<{letter}>{word})" for letter, word in _WORDS.items())
    return re.sub(words, lambda match: str(match.lastgroup), text)
