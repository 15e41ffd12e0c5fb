"""Gather what a file says outside its rows, in titles, comments and envelopes, as `Remark`s.

`stated_zones`, `stated_units` and `stated_times` each search these remarks, and the table itself, for their subject.
What they find is a `Statement`, which holds unless a setting says otherwise.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ramp_pipeline.readers.table import Part, Table

MAX_REMARKS, MAX_REMARK_LENGTH = 500, 300
"""The most remarks that are searched in each part of a file, and the most characters in each of them."""

CREATION = re.compile(
    r"creat|generated|generation ?time|export(ed| ?(date|time))|download|print|retriev|extract|produced|saved|request"
    r"|publi|updat|modifi|as of|erstell|erzeugt|exportiert|abgerufen|\bstand\b|créé|généré|exporté|creado|generado"
    r"|aangemaakt",
    re.IGNORECASE,
)
"""Matches words for when the file was made, such as `exported`. Such a time says nothing about its rows."""

# A line such as `Unit: kW`. The groups are the label and the text.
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
    """The words before a colon, or the value's path in the envelope with its dots, in lower case. May be empty."""
    text: str
    quote: str
    """The remark as the file has it, for a message."""

    @property
    def key(self) -> str:
        """The last step of the label, such as `date` for `header.date`."""
        return self.label.rpartition(".")[2].strip()

    @property
    def whole(self) -> str:
        """The label and the text together."""
        return f"{self.label}: {self.text}" if self.label else self.text


def as_words(name: str) -> str:
    """Return a name as words in lower case: `DeliveryDate` and `delivery_date` both give `delivery date`."""
    return " ".join(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|[_@]", " ", name).lower().split())


def remarks_in(parts: Iterable[Part]) -> list[Remark]:
    """Return the remarks in the parts' preambles and envelopes, each once, in the order of the file."""
    remarks = []
    for part in parts:
        for line in part.preamble[:MAX_REMARKS]:
            quote = line.lstrip("#/*% \t").rstrip()[:MAX_REMARK_LENGTH]
            if match := _LABELLED.fullmatch(quote):
                label = as_words(match[1]).replace(".", " ")
                remarks.append(Remark(label, match[2], quote))
            else:
                remarks.append(Remark("", quote, quote))
        for path, value in list(part.envelope.items())[:MAX_REMARKS]:
            text = value[:MAX_REMARK_LENGTH].strip()
            remarks.append(Remark(as_words(path), text, f"{path}: {text}"))
    return list(dict.fromkeys(remarks))


def note_clash(table: Table, stated: Statement, key: str, setting: str, is_setting_used: bool = True) -> None:
    """Add a note that shows what the file says, the `setting` of `key` that contradicts it, and which is used."""
    outcome = "The setting is used. Remove it" if is_setting_used else "The file's word is used. Correct the file"
    table.note(f"it says '{stated.quote}', but `{key}` is {setting}. {outcome} if that is wrong.")
