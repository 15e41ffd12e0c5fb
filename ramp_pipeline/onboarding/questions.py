"""Settings that the files cannot tell: taken from a flag, asked for, or left open."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

OPEN = "?"
"""Stands in `ramp.toml` for a value that is still to be given."""


@dataclass
class Questions:
    flags: Mapping[str, Any]
    prompt: Callable[[str], str] | None = None
    unanswered: dict[str, str] = field(default_factory=dict)
    """By option."""

    def ask(self, key: str, question: str, choices: Sequence[str] = ()) -> Any:
        if (given := self.flags.get(key)) not in (None, [], ()):
            return given
        question += f" ({', '.join(choices[:12])}{', …' if choices[12:] else ''})" if choices else ""
        if self.prompt and (answer := self.prompt(question).strip()):
            return answer
        self.unanswered.setdefault(f"--{key.replace('_', '-')}", question)
        return OPEN


def as_number(answer: Any) -> Any:
    """Text that is no number is left for the settings' own validation to name."""
    try:
        return float(answer)
    except ValueError:
        return answer
