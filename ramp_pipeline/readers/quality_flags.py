"""Honour the quality columns in which a data logger says whether each row's value can be trusted."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ramp_pipeline.config.sources import Source
from ramp_pipeline.readers.table import Table, plain_name

# The letters of a quality column's heading, such as `quality`, `opcquality` or `qcflag`.
_QUALITY = (
    r"(data|opc|value|signal)?"
    r"(quality|qual|qc|qa|validity|isvalid|valid|qualit[äa]e?t|g[üu]e?te|qualit[ée]|calidad|qualit[àa]|qualidade"
    r"|kwaliteit|kvalitet|jako[śs][ćc])(flag|code|status)?"
)
# These may as well describe the turbine, whose readings are true while it is stopped.
_STATUS = r"(data|value|signal)?(status|flag|statut|estado)"
# Cells that mark a bad reading, in a column of either kind.
_BAD = re.compile(
    r"bad.*|invalid[eoa]?|inválid[oa]|not ?valid|non valid[eo]|no válido|ung(ü|ue)ltig|schlecht|mauvaise?|mal[oa]"
    r"|ongeldig|slecht|ugyldig|ogiltig|no ?data|missing|comm?s?(unication)?[ _]?(fail(ure)?|error|loss|lost)"
)
# Cells that mark a bad reading only in a quality column. As a status, `fault` describes the turbine.
_BAD_QUALITY = re.compile(r"false|no|n|nok|not ok|error|err|fail(ed|ure)?|fault|faulty|fehler|gestört|erreur")
_MAX_CODES = 10


def flagged_bad(table: Table, source: Source, value_columns: Sequence[int]) -> np.ndarray:
    """Return a mask of the rows whose `value_columns` a quality column plainly calls bad, and add a note.

    A quality column with codes that are not plain, such as 0 and 192, only gets a note. A column that `where` or
    `revision_column` names is left to that setting.
    """
    named = [*source.where, *filter(None, [source.revision_column])]
    skipped = {table.find(name, "where") for name in named} | set(value_columns)
    # A flag may carry the name of the column that it is about, as in `Power quality`.
    subjects = set()
    for column in value_columns:
        without_unit = re.split(r"[(\[]|_[kmg]?wh?$", table.names[column].lower())[0]
        subjects |= {_letters(without_unit), _letters(table.names[column])}
    subject = f"({'|'.join(map(re.escape, subjects))})?"
    is_bad = np.zeros(len(table.lines), bool)
    for column, name in enumerate(map(_letters, table.names)):
        is_quality = bool(re.fullmatch(subject + _QUALITY + subject, name))
        is_flag = is_quality or re.fullmatch(subject + _STATUS + subject, name)
        if is_flag and column not in skipped and not pa.types.is_nested(table.columns[column].type):
            is_bad |= _bad_rows(table, column, is_quality)
    return is_bad


def _letters(name: str) -> str:
    """Return the name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", plain_name(name))


def _bad_rows(table: Table, column: int, is_quality: bool) -> np.ndarray:
    """Return a mask of the rows that one column calls bad. `is_quality` is false for a column of statuses."""
    cells = table.text(column)
    name = table.names[column].strip()
    codes = [code for code in pc.unique(cells).to_pylist() if code.strip()]
    patterns = (_BAD, _BAD_QUALITY) if is_quality else (_BAD,)
    bad_codes = [code for code in codes if any(pattern.fullmatch(plain_name(code)) for pattern in patterns)]
    is_bad = pc.is_in(cells, pa.array(bad_codes, pa.string())).to_numpy(zero_copy_only=False)
    if bad_codes:
        table.notes.append(
            f"{table.path.name}: rows whose '{name}' is {' or '.join(bad_codes[:_MAX_CODES])} are gaps: "
            f"{is_bad.sum():,}. To choose the rows yourself, name that column in `where`."
        )
    other_codes = sorted(set(codes) - set(bad_codes))
    if is_quality and 1 < len(other_codes) <= _MAX_CODES:
        table.notes.append(
            f"{table.path.name}: the column '{name}' has the values {', '.join(other_codes)}, and all are read alike. "
            "If some mark bad readings, keep the good one with `where`."
        )
    return is_bad
