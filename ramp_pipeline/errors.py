"""The package's own exceptions. Those that derive from `RampError` are for the user to mend."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path


class RampError(Exception):
    """A mistake that the user can mend, in the settings, the data or an argument.

    The message names the cause and a remedy. The `ramp` command prints it and exits with status 2.
    """


class ConfigError(RampError):
    """Something is wrong in `ramp.toml` or in a command's options."""


class MissingExtra(ConfigError):
    """A setting needs libraries that are not installed by default."""

    def __init__(self, key: str, extra: str) -> None:
        super().__init__(f"ramp.toml: {key} needs more libraries. Run `pip install 'ramp-pipeline[{extra}]'`.")


class NotADuration(ValueError):
    """A text cannot be read as a duration. This is a `ValueError`, so that pydantic names the key that holds it."""


class InputError(RampError):
    """Power, weather or outage data cannot be read, or holds values that cannot be right."""


class NoRows(InputError):
    """A file is sound, but holds no data."""


class EmptyList(NoRows):
    """A document, such as a JSON file, holds an empty list where its rows should be."""


class MalformedDocument(Exception):
    """A document cannot be parsed. The message is only a clause, to which the caller adds the file and a remedy."""


class FeedError(InputError):
    """An `InputError` in one of the sources that `ramp.toml` names."""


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
    """A channel did not accept a notice. The `reason` holds neither the channel's secret nor its address.

    `retry_after_s` is how many seconds the channel asked us to wait, if it said so.
    """

    def __init__(self, reason: str, retry_after_s: float | None = None) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s


class Refused(NotDelivered):
    """A channel works, but rejected this particular notice."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the `known` word nearest to `word`, or that lists them all if none is near."""
    by_lower_case = {name.lower(): name for name in known}
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


@contextmanager
def reading_copy(copy: Path, original: object) -> Iterator[None]:
    """Within this context, an `InputError` that names the temporary `copy` of a file names the `original` instead."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace(str(copy), str(original))) from None
