"""Errors that a user can mend."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path


class RampError(Exception):
    """A message that names the cause and the remedy. `ramp` prints it and exits 2."""


class ConfigError(RampError):
    """Something is wrong in `ramp.toml` or in a command's options."""


class MissingExtra(ConfigError):
    """A setting needs libraries that are not installed by default."""

    def __init__(self, key: str, extra: str) -> None:
        super().__init__(f"ramp.toml: {key} needs more libraries. Run `pip install 'ramp-pipeline[{extra}]'`.")


class NotADuration(ValueError):
    """Text is no duration. It is a `ValueError`, so that pydantic reports it with the key that holds it."""


class InputError(RampError):
    """A power or weather file cannot be read, or cannot be right."""


class NoRows(InputError):
    """A file is sound, but holds no data."""


class EmptyList(NoRows):
    """A document holds a list with nothing in it."""


class MalformedDocument(Exception):
    """What is wrong inside a document, as a clause. Whoever opened the file adds its name and a remedy."""


class FeedError(InputError):
    """The fault is in a file that `ramp.toml` names."""


class TrainingError(RampError):
    """The data is readable but too poor to learn from."""


class CannotFit(TrainingError):
    """One target's data cannot be fitted. If it is a farm and others can be, it borrows their models."""


class FetchError(RampError):
    """A service did not give what was asked for. The message holds no secret."""


class StorageError(RampError):
    """Something stored is absent, damaged or out of reach."""


class FeatureMismatch(StorageError):
    """A stored model was fitted on features that the code no longer makes."""

    def __init__(self, missing: list[str]) -> None:
        super().__init__(missing)
        self.missing = missing

    def __str__(self) -> str:
        named = ", ".join(f"'{name}'" for name in self.missing[:3])
        more = f" and {len(self.missing) - 3} more" if len(self.missing) > 3 else ""
        return (
            f"The model was fitted on features that this code does not make: {named}{more}. "
            "Run `ramp run` to train a new one, or put them back in the code."
        )


class NotDelivered(Exception):
    """Why a channel did not take a notice. The reason holds neither the secret nor the address."""

    def __init__(self, reason: str, retry_after_s: float | None = None) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s


class Refused(NotDelivered):
    """The fault is in this notice, and not in the channel."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all."""
    by_lower_case = {name.lower(): name for name in known}
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


@contextmanager
def reading_copy(copy: Path, original: object) -> Iterator[None]:
    """A reader's message about a temporary copy names the original instead."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace(str(copy), str(original))) from None
