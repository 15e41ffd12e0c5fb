"""Tell from their headings which columns hold measured power. A SCADA export has dozens of others."""

import re
from collections.abc import Sequence

from ramp_pipeline.readers.outage_logs import TURBINE_IN_NAME
from ramp_pipeline.readers.units import is_power_name

# Words that may stand in a heading of active power without changing its meaning.
_FILLER = re.compile(
    r"avg|ava|average|mean|mittel\w*|moy\w*|medi[ao]|value|actual|measured|grid|grd|prod|net|wtc|wec|wtg|turbine"
    r"|[kmg]?w"
)
# "Active power" in the languages of the exports, written without spaces.
_ACTIVE_POWER = re.compile(
    r"(active|act|real)?(power|pwr)(output)?|poweractive|p|patv|output|(wirk)?leistung|puissance(active)?"
    r"|pot[eê]n[cz]i?a(a[ct]?tiva)?|(actief)?vermogen|(aktiv)?effekt|moc(czynna)?"
)
_UNIT_ONLY = re.compile(r"[\W_]*([kmg]?wh?)?\W*")


def is_active_power(name: str) -> bool:
    """Return whether a heading means active power, and not reactive or possible power, a set-point or a maximum."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)  # This splits `ActivePower` into two words.
    words = re.findall(r"[^\W\d_]+", spaced.lower())
    meaningful = [word for word in words if not _FILLER.fullmatch(word)]
    return bool(_ACTIVE_POWER.fullmatch("".join(meaningful)))


def turbine_columns(names: Sequence[str]) -> list[str]:
    """Return the power columns of a file that has one for each turbine, such as `T01 (kW)` or `WTG01_ActivePower`.

    The list is empty if there is no such set of columns, or more than one.
    """
    by_signal: dict[str, list[str]] = {}
    for name in names:
        if TURBINE_IN_NAME.search(name):
            signal = TURBINE_IN_NAME.sub("", name)
            by_signal.setdefault(signal, []).append(name)
    candidates = [
        columns
        for signal, columns in by_signal.items()
        if len(columns) > 1 and (is_active_power(signal) or _UNIT_ONLY.fullmatch(signal.lower()))
    ]
    return candidates[0] if len(candidates) == 1 else []


def likeliest_first(names: Sequence[str]) -> list[str]:
    """Sort headings for the user to choose from: active power first, then any other power, then the rest."""
    return sorted(names, key=lambda name: (not is_active_power(name), not is_power_name(name)))
