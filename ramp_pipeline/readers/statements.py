"""What a file says of itself outside its rows, in a title, a comment or an envelope, in one form.

`stated_zones`, `stated_units` and `stated_times` each look for their subject here, and in the table itself. What they
find holds where no setting says otherwise.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ramp_pipeline.readers.table import Part, Table

MAX_REMARKS, MAX_REMARK_LENGTH = 500, 300
"""Of each part of a file. Text beyond these is taken for data or prose, and is not searched."""

CREATION = re.compile(
    r"creat|generated|generation ?time|export(ed| ?(date|time))|download|print|retriev|extract|produced|saved|request"
    r"|publi|updat|modifi|as of|erstell|erzeugt|exportiert|abgerufen|\bstand\b|créé|généré|exporté|creado|generado"
    r"|aangemaakt",
    re.IGNORECASE,
)
"""Words for when the file was made, which says nothing of its rows."""

_LABELLED = re.compile(r"(\D*?[^\d\s])\s*[:=]\s*(.+)")


@dataclass(frozen=True)
class Statement:
    """One thing that a file says of itself."""

    value: str
    quote: str
    """The words that say it, for a message."""


@dataclass(frozen=True)
class Remark:
    """A line outside the rows, or a value of the envelope."""

    label: str
    """What stands before a colon, or the value's path, as words in lower case. Dots part the steps of a path."""
    text: str
    quote: str

    @property
    def key(self) -> str:
        """The last step of the label."""
        return self.label.rpartition(".")[2].strip()

    @property
    def whole(self) -> str:
        return f"{self.label}: {self.text}" if self.label else self.text


def as_words(name: str) -> str:
    """`DeliveryDate` and `delivery_date` as `delivery date`."""
    return " ".join(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|[_@]", " ", name).lower().split())


def remarks_in(parts: Iterable[Part]) -> list[Remark]:
    """Each remark once, in the order of the file."""
    remarks = []
    for part in parts:
        for line in part.preamble[:MAX_REMARKS]:
            quote = line.lstrip("#/*% \t").rstrip()[:MAX_REMARK_LENGTH]
            found = _LABELLED.fullmatch(quote)
            label, text = (as_words(found[1]).replace(".", " "), found[2]) if found else ("", quote)
            remarks.append(Remark(label, text, quote))
        for path, value in list(part.envelope.items())[:MAX_REMARKS]:
            text = value[:MAX_REMARK_LENGTH].strip()
            remarks.append(Remark(as_words(path), text, f"{path}: {text}"))
    return list(dict.fromkeys(remarks))


def note_clash(table: Table, stated: Statement, key: str, setting: str, is_setting_used: bool = True) -> None:
    """Show both what the file says and the setting that contradicts it."""
    outcome = "The setting is used. Remove it" if is_setting_used else "The file's word is used. Correct the file"
    table.note(f"it says '{stated.quote}', but `{key}` is {setting}. {outcome} if that is wrong.")
