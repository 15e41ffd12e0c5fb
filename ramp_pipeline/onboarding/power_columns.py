"""Which of a file's columns hold measured power. A SCADA export has dozens that hold something else."""

import re
from collections.abc import Sequence

from ramp_pipeline.readers.outage_logs import TURBINE_IN_NAME
from ramp_pipeline.readers.units import is_power_name

_FILLER = re.compile(
    r"avg|ava|average|mean|mittel\w*|moy\w*|medi[ao]|value|actual|measured|grid|grd|prod|net|wtc|wec|wtg|turbine"
    r"|[kmg]?w"
)
_ACTIVE_POWER = re.compile(
    r"(active|act|real)?(power|pwr)(output)?|poweractive|p|patv|output|(wirk)?leistung|puissance(active)?"
    r"|pot[eê]n[cz]i?a(a[ct]?tiva)?|(actief)?vermogen|(aktiv)?effekt|moc(czynna)?"
)


def is_active_power(name: str) -> bool:
    """Whether the heading says active power and no more: not reactive, possible, a set-point, a peak or a spread."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
    return bool(_ACTIVE_POWER.fullmatch("".join(word for word in words if not _FILLER.fullmatch(word))))


def turbine_columns(names: Sequence[str]) -> list[str]:
    """The columns of power, where each turbine has its own, as in `T01 (kW)` or `WTG01_ActivePower`. Else none."""
    by_signal: dict[str, list[str]] = {}
    for name in names:
        if TURBINE_IN_NAME.search(name):
            by_signal.setdefault(TURBINE_IN_NAME.sub("", name), []).append(name)
    power = [
        columns
        for signal, columns in by_signal.items()
        if len(columns) > 1 and (is_active_power(signal) or re.fullmatch(r"[\W_]*([kmg]?wh?)?\W*", signal.lower()))
    ]
    return power[0] if len(power) == 1 else []


def likeliest_first(names: Sequence[str]) -> list[str]:
    """In the order in which to offer them."""
    return sorted(names, key=lambda name: (not is_active_power(name), not is_power_name(name)))
