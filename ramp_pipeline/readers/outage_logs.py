"""Interpret a turbine's event log: which of its rows are stops, and which turbine they are about."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.table import Table, name_key, plain_name
from ramp_pipeline.readers.turbine_names import Origin, name_turbines, stated_turbine

_ID_SUFFIX = r"[-.]?(id|name|no|nr|number|nummer|code|#)?\.?$"
TURBINE_HEADING = re.compile(
    r"^(wind)?(turbine?|turbina|wtg|wec|wea|wka|wt|anlage|[eé]olienne|aerogenerador|aerogerador|aerogeneratore"
    rf"|vindm[oø]lle|m[oø]lle){_ID_SUFFIX}"
)
"""Matches the `name_key` of a column that names a turbine."""
PART_HEADING = re.compile(rf"{TURBINE_HEADING.pattern}|^(unit|asset|machine|device){_ID_SUFFIX}|^station(id|nr|no)$")
"""Matches the `name_key` of a stop log's column that names a turbine or another part of the farm.

It takes more words than `TURBINE_HEADING`, such as `unit`, which in a file of readings may name a whole farm.
"""
TURBINE_IN_NAME = re.compile(
    r"(?<![a-z0-9])(t|wtg?|wea|wec|wka|turbine|anlage)[ _-]?(?P<number>\d{1,3})(?![a-z0-9])", re.I
)
"""Matches a turbine's number in the name of a file or a folder, such as `T01` or `WTG_7`."""
# The heading of a column that may say what kind of event a row is, such as `Status` or `Category`.
_KIND_HEADING = re.compile(
    r"status|state|typ|kind|class|klasse|categor|kategor|catégor|severity|level|^art$|sart$|zustand|[eé]tat|estado"
    r"|tipo|stato|soort"
)
# The heading of a column that may say which alarm a row is, such as `Code` or `Message`.
_CAUSE_HEADING = re.compile(r"code|c[oó]digo|message|mensaje|meldung|text|descri|alarm|fehler|reason|cause|status")
# A whole cell that calls an event a warning or a remark, in several languages.
_WARNING = re.compile(
    r"warn(ings?|ung(en)?)?|info(rmation(al|en)?|rmaci[oó]n)?|hinweis|avertissement|aviso|advertencia|avviso"
    r"|waarschuwing|advarsel|varning|communication|curtailment|(warning|operation) log( \(.\))?"
)
# A whole cell that says that the turbine runs, or only lacks wind.
_ABLE_TO_RUN = re.compile(
    r"(system )?ok|run(ning)?|normal operation|(turbine )?(in operation|operating|operational)"
    r"|(anlage )?(in betrieb|bereit)|betrieb|en marche|en marcha|((lack of|low|no) wind|windmangel)( ?:.*)?"
)
# A whole cell that calls an event a stop, a fault or maintenance.
_STOP = re.compile(
    r"stop(p|ped)?|fault|error|alarm[ae]?( log( \(.\))?)?|trip|shutdown|outage|maintenance|service"
    r"|st[oö]e?rung|fehler|stillstand"
    r"|wartung|arr[eê]t|d[eé]faut|panne|parada|paro|fallo|aver[ií]a|fermo|guasto|storing|fejl"
)


def names_a_turbine(table: Table) -> bool:
    """Return whether the file's name, its folder's name or a line above its rows names one turbine."""
    if TURBINE_IN_NAME.search(table.path.stem) or TURBINE_IN_NAME.fullmatch(table.path.parent.name):
        return True
    return plain_name(stated_turbine(table.preamble, table.envelope)) not in ("", "all", "alle")


def add_turbine_column(table: Table) -> int:
    """Add a column with the turbine's name to the log of one turbine, and return its position.

    The name is the one that the file states, or else it comes from the path.
    """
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
    """Return the positions of the text columns that may give the kind of event, with any `status` first."""
    columns = [
        column
        for column, name in enumerate(table.names)
        if _KIND_HEADING.search(name_key(name)) and pa.types.is_string(table.columns[column].type)
    ]
    return sorted(columns, key=lambda column: name_key(table.names[column]) != "status")


def is_stop(kind: str) -> bool:
    """Return whether a kind of event, such as `Fault`, means that the turbine stopped."""
    return bool(_STOP.fullmatch(plain_name(kind)))


def is_no_stop(kind: str) -> bool:
    """Return whether a kind of event is a warning or a remark, or means that the turbine is able to run."""
    return is_warning(kind) or is_able_to_run(kind)


def is_warning(kind: str) -> bool:
    """Return whether a kind of event is a warning or a remark, which does not change the turbine's state."""
    return bool(_WARNING.fullmatch(plain_name(kind)))


def is_able_to_run(kind: str) -> bool:
    """Return whether a kind of event says that the turbine runs, or only lacks wind."""
    return bool(_ABLE_TO_RUN.fullmatch(plain_name(kind)))


def leave_out_warnings(table: Table, filtered: Collection[str]) -> None:
    """Drop the rows that the log itself calls no stop, with a note.

    `filtered` names the columns that `where` tests. If a column of kinds is among them, the user has chosen the rows,
    and none is dropped.
    """
    columns = kind_columns(table)
    if any(table.find(name, "where") in columns for name in filtered):
        return
    is_left_out = np.zeros(len(table.lines), bool)
    is_called_stop = np.zeros(len(table.lines), bool)
    kinds: Counter[str] = Counter()
    for column in columns:
        cells = pd.Series(table.text(column).to_pylist(), dtype=object)
        is_undecided = ~is_left_out & ~is_called_stop  # the first column that is clear about a row decides
        is_called_no_stop = cells.isin(list(filter(is_no_stop, cells.unique()))).to_numpy() & is_undecided
        is_called_stop |= cells.isin(list(filter(is_stop, cells.unique()))).to_numpy() & is_undecided
        is_left_out |= is_called_no_stop
        kinds.update(f"'{cell.strip()}' in column '{table.names[column].strip()}'" for cell in cells[is_called_no_stop])
    if kinds:
        listed = ", ".join(kind for kind, _ in kinds.most_common(4))
        table.notes.append(f"Rows that are no stop were left out: {listed}. Set `where` to choose the rows yourself.")
        table.keep(~is_left_out)


def shorter_alarms(table: Table, part: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return a mask of the rows whose turbine has another alarm that starts with them and lasts longer.

    One fault often raises several alarms in the same second. They differ in their code or message, and so are not
    corrections of one another.
    """
    rows = pd.DataFrame({"part": part, "start": start, "end": end})
    causes = [column for column, name in enumerate(table.names) if _CAUSE_HEADING.search(name_key(name))]
    causes = [column for column in causes if name_key(table.names[column]) != "status"]
    if not causes or not rows.duplicated(["part", "start"]).any():
        return np.zeros(len(rows), bool)
    rows["cause"] = list(zip(*(table.text(column).to_pylist() for column in causes), strict=True))
    alarms = rows[table.good_rows()].drop_duplicates(["part", "start", "cause"], keep="last")
    longest = alarms.sort_values("end", kind="stable").drop_duplicates(["part", "start"], keep="last")
    return ~rows.index.isin(longest.index)
