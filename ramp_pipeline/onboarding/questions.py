"""Get the settings that the files cannot tell: from an option of `ramp init`, or by asking the user."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ramp_pipeline.config import parse_section
from ramp_pipeline.config.base import Section

UNANSWERED = "?"
"""Stands in `ramp.toml` for a value that the user has still to give."""
MAX_LISTED = 12
"""The most names that a question or a finding lists."""
SectionT = TypeVar("SectionT", bound=Section)


@dataclass
class Questions:
    """Where the answers come from, and which questions got none."""

    flags: Mapping[str, Any]
    """The values of the command's options, by names such as `capacity_mw`."""
    prompt: Callable[[str], str] | None = None
    """Shows a question and returns what the user typed. It is None if there is no terminal."""
    unanswered: dict[str, str] = field(default_factory=dict)
    """Each question that got no answer, by the option that would answer it, such as `--capacity-mw`."""

    def ask(self, key: str, question: str, choices: Sequence[str] = ()) -> Any:
        """Return the value of the option `key`, or else the user's answer, or else `UNANSWERED`."""
        given = self.flags.get(key)
        if given not in (None, [], ()):
            return given
        if choices:
            more = ", …" if len(choices) > MAX_LISTED else ""
            question += f" ({', '.join(choices[:MAX_LISTED])}{more})"
        if self.prompt and (answer := self.prompt(question).strip()):
            return answer
        self.unanswered.setdefault(f"--{key.replace('_', '-')}", question)
        return UNANSWERED


def as_number(answer: Any) -> Any:
    """Return the answer as a float. Other text is returned as it is, and the settings' validation then reports it."""
    try:
        return float(answer)
    except ValueError:
        return answer


def parse_answered(section: type[SectionT], keys: Mapping[str, Any]) -> SectionT:
    """Parse drafted keys as a section of `ramp.toml`. A key that is still `UNANSWERED` takes its default."""
    answered = {key: value for key, value in keys.items() if value != UNANSWERED}
    return parse_section(section, answered, file="ramp init")
