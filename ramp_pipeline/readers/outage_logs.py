"""A turbine's event log: which of its rows are stops, and which turbine they are about."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.table import Table, name_key, plain_name
from ramp_pipeline.readers.turbine_names import Origin, name_turbines, stated_turbine

_ID = r"[-.]?(id|name|no|nr|number|nummer|code|#)?\.?$"
TURBINE_HEADING = re.compile(
    r"^(wind)?(turbine?|turbina|wtg|wec|wea|wka|wt|anlage|[eé]olienne|aerogenerador|aerogerador|aerogeneratore"
    rf"|vindm[oø]lle|m[oø]lle){_ID}"
)
"""Matches the `name_key` of a column that names a turbine."""
PART_HEADING = re.compile(rf"{TURBINE_HEADING.pattern}|^(unit|asset|machine|device){_ID}|^station(id|nr|no)$")
"""Likewise in a stop log. Beside readings, the further words may as well name whole farms."""
TURBINE_IN_NAME = re.compile(
    r"(?<![a-z0-9])(t|wtg?|wea|wec|wka|turbine|anlage)[ _-]?(?P<number>\d{1,3})(?![a-z0-9])", re.I
)
_KIND_HEADING = re.compile(
    r"status|state|typ|kind|class|klasse|categor|kategor|catégor|severity|level|^art$|sart$|zustand|[eé]tat|estado"
    r"|tipo|stato|soort"
)
_CAUSE_HEADING = re.compile(r"code|c[oó]digo|message|mensaje|meldung|text|descri|alarm|fehler|reason|cause|status")
_WARNING = re.compile(
    r"warn(ings?|ung(en)?)?|info(rmation(al|en)?|rmaci[oó]n)?|hinweis|avertissement|aviso|advertencia|avviso"
    r"|waarschuwing|advarsel|varning|communication|curtailment|(warning|operation) log( \(.\))?"
)
_ABLE_TO_RUN = re.compile(
    r"(system )?ok|run(ning)?|normal operation|(turbine )?(in operation|operating|operational)"
    r"|(anlage )?(in betrieb|bereit)|betrieb|en marche|en marcha|((lack of|low|no) wind|windmangel)( ?:.*)?"
)
_STOP = re.compile(
    r"stop(p|ped)?|fault|error|alarm[ae]?( log( \(.\))?)?|trip|shutdown|outage|maintenance|service"
    r"|st[oö]e?rung|fehler|stillstand"
    r"|wartung|arr[eê]t|d[eé]faut|panne|parada|paro|fallo|aver[ií]a|fermo|guasto|storing|fejl"
)


def names_a_turbine(table: Table) -> bool:
    """Whether the file's name, its folder's or a line above its rows is that of one turbine."""
    if TURBINE_IN_NAME.search(table.path.stem) or TURBINE_IN_NAME.fullmatch(table.path.parent.name):
        return True
    return plain_name(stated_turbine(table.preamble, table.envelope)) not in ("", "all", "alle")


def add_turbine_column(table: Table) -> int:
    """For a log with a file for each turbine: add a column with the turbine's name, and return its position."""
    names = [stated_turbine(part.preamble, part.envelope) for part in table.parts]
    if len(names) > 1 and not all(names):
        raise InputError(
            f"{table.path} holds several tables, and not each of them names its turbine. "
            "Save each as a file of its own, with the turbine in its name."
        )
    # The name is the same for all of a turbine's files, since dates are left out of it.
    path = f"{table.path.stem} {table.path.absolute().parent.name}.csv"
    (from_path,) = name_turbines([Origin(path, stated="", first="", last="")])
    return table.add_column("turbine", [name or from_path for name in names])


def kind_columns(table: Table) -> list[int]:
    """The text columns that may say what kind of event a row is. One that is called `status` comes first."""
    places = [
        place
        for place, name in enumerate(table.names)
        if _KIND_HEADING.search(name_key(name)) and pa.types.is_string(table.columns[place].type)
    ]
    return sorted(places, key=lambda place: name_key(table.names[place]) != "status")


def is_stop(kind: str) -> bool:
    return bool(_STOP.fullmatch(plain_name(kind)))


def is_no_stop(kind: str) -> bool:
    """Whether the word is for a warning, a remark, or a turbine that is able to run."""
    return is_warning(kind) or is_able_to_run(kind)


def is_warning(kind: str) -> bool:
    return bool(_WARNING.fullmatch(plain_name(kind)))


def is_able_to_run(kind: str) -> bool:
    return bool(_ABLE_TO_RUN.fullmatch(plain_name(kind)))


def leave_out_warnings(table: Table, filtered: Collection[str]) -> None:
    """Drop the rows that the log itself calls no stop, and say so. `filtered` names the columns that `where` tests."""
    places = kind_columns(table)
    if any(table.find(name, "where") in places for name in filtered):
        return
    is_left_out, is_called_stop = np.zeros(len(table.lines), bool), np.zeros(len(table.lines), bool)
    kinds: Counter[str] = Counter()
    for place in places:
        cells = pd.Series(table.text(place).to_pylist(), dtype=object)
        is_undecided = ~is_left_out & ~is_called_stop
        is_other = cells.isin(list(filter(is_no_stop, cells.unique()))).to_numpy() & is_undecided
        is_called_stop |= cells.isin(list(filter(is_stop, cells.unique()))).to_numpy() & is_undecided
        is_left_out |= is_other
        kinds.update(f"'{cell.strip()}' in column '{table.names[place].strip()}'" for cell in cells[is_other])
    if kinds:
        listed = ", ".join(kind for kind, _ in kinds.most_common(4))
        table.notes.append(f"Rows that are no stop were left out: {listed}. Set `where` to choose the rows yourself.")
        table.keep(~is_left_out)


def shorter_alarms(table: Table, part: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """A mask of the rows whose turbine has another alarm that starts with them and lasts longer.

    One fault often raises several alarms in the same second. They differ in their code or message, and so
    are no corrections of one another.
    """
    rows = pd.DataFrame({"part": part, "start": start, "end": end})
    causes = [place for place, name in enumerate(table.names) if _CAUSE_HEADING.search(name_key(name))]
    causes = [place for place in causes if name_key(table.names[place]) != "status"]
    if not causes or not rows.duplicated(["part", "start"]).any():
        return np.zeros(len(rows), bool)
    rows["cause"] = list(zip(*(table.text(place).to_pylist() for place in causes), strict=True))
    alarms = rows[table.good_rows()].drop_duplicates(["part", "start", "cause"], keep="last")
    longest = alarms.sort_values("end", kind="stable").drop_duplicates(["part", "start"], keep="last")
    return ~rows.index.isin(longest.index)
