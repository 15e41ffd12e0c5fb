"""Run Great Expectations on a DataFrame, quietly and with nothing stored or sent.

Importing Great Expectations takes seconds, so every function here imports it only when it is called.
"""

import logging
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import pandas as pd

from ramp_pipeline.errors import ConfigError, suggest

# These need a database, another table, or a library that follows references to other hosts.
_UNSUPPORTED_WORDS = ("query", "other_table", "like_pattern", "json_schema")
# These arguments steer Great Expectations itself, or would be run as code.
_RESERVED_ARGUMENTS = frozenset(
    {"id", "meta", "notes", "description", "severity", "windows", "batch_id", "rendered_content"}
    | {"result_format", "catch_exceptions", "row_condition", "condition_parser"}
)


@dataclass(frozen=True)
class Expectation:
    """One statement about a table, by Great Expectations' own name and arguments."""

    name: str
    arguments: Mapping[str, Any]
    is_blocking: bool = False
    description: str | None = None
    """What Data Docs say in place of Great Expectations' own sentence."""


@dataclass(frozen=True)
class Result:
    """How a table fared against one expectation."""

    expectation: Expectation
    passed: bool
    unexpected_rows: list[int] = field(default_factory=list)
    """The positions of the rows that break it. Empty for an expectation about a whole column or table."""
    observed: Any = None
    """The figure that an expectation about a whole column or table found, such as the mean."""
    error: str = ""
    """Why it could not be evaluated. Empty if it could."""
    native: Any = None
    """Great Expectations' own result, from which Data Docs are drawn."""


def run_expectations(rows: pd.DataFrame, expectations: Sequence[Expectation]) -> list[Result]:
    """Validate `rows` in one pass, and return a result for each of `expectations`, in their order."""
    with quiet():
        import great_expectations as gx
        from great_expectations.data_context.types import base

        settings = base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            progress_bars=base.ProgressBarsConfig(globally=False),
            analytics_enabled=False,
        )
        context = gx.get_context(mode="ephemeral", project_config=settings)
        asset = context.data_sources.add_pandas("ramp").add_dataframe_asset("rows")
        definition = asset.add_batch_definition_whole_dataframe("rows")
        batch = definition.get_batch({"dataframe": rows.reset_index(drop=True)})
        # Results come back in another order, so each expectation carries its position.
        natives = [_as_native(expectation, position) for position, expectation in enumerate(expectations)]
        outcome = batch.validate(gx.ExpectationSuite(name="rows", expectations=natives), result_format="COMPLETE")
        # The context outlives this call, and would keep the rows in memory.
        context.data_sources.delete("ramp")

    by_position = {native.expectation_config.meta["position"]: native for native in outcome.results}
    return [_as_result(expectation, by_position[position]) for position, expectation in enumerate(expectations)]


def check_expectation(name: str, arguments: Mapping[str, Any]) -> None:
    """Raise a `ConfigError` unless Great Expectations has this expectation, and it takes these arguments."""
    classes = _expectation_classes()
    if name not in classes:
        raise ConfigError(f"'{name}' is not an expectation that can be used here. {suggest(name, classes)}")
    allowed = [argument for argument in classes[name].__fields__ if argument not in _RESERVED_ARGUMENTS]
    for argument in arguments:
        if argument not in allowed:
            raise ConfigError(f"{name} has no argument '{argument}'. {suggest(argument, allowed)}")

    from great_expectations.exceptions import GreatExpectationsError

    try:
        with quiet():
            classes[name](**arguments)
    except (ValueError, TypeError, GreatExpectationsError) as error:
        cause = " ".join(str(error).split())
        raise ConfigError(f"the arguments of {name} are not valid ({cause}). It takes: {', '.join(allowed)}.") from None


@cache
def _expectation_classes() -> dict[str, Any]:
    """Return the classes of the built-in expectations that work on a DataFrame, by name."""
    with quiet():
        import great_expectations.expectations as built_in

    classes = [value for name, value in vars(built_in).items() if name.startswith("Expect")]
    by_name = {getattr(each, "expectation_type", ""): each for each in classes}
    return {
        name: each
        for name, each in by_name.items()
        if name.startswith("expect_") and not any(word in name for word in _UNSUPPORTED_WORDS)
    }


def _as_native(expectation: Expectation, position: int) -> Any:
    return _expectation_classes()[expectation.name](
        **expectation.arguments,
        description=expectation.description,
        severity="critical" if expectation.is_blocking else "warning",
        meta={"position": position},
    )


def _as_result(expectation: Expectation, native: Any) -> Result:
    # An error is reported either directly, or under the name of each metric that failed.
    reports = [native.exception_info, *native.exception_info.values()]
    errors = [report["exception_message"] for report in reports if _is_error_report(report)]
    return Result(
        expectation,
        passed=bool(native.success),
        unexpected_rows=[int(row) for row in native.result.get("unexpected_index_list") or ()],
        observed=native.result.get("observed_value"),
        error=str(errors[0]) if errors else "",
        native=native,
    )


def _is_error_report(report: Any) -> bool:
    return isinstance(report, Mapping) and bool(report.get("raised_exception"))


@contextmanager
def quiet() -> Iterator[None]:
    """Turn off Great Expectations' analytics, and its log and warnings for the length of the block."""
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    logger = logging.getLogger("great_expectations")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
