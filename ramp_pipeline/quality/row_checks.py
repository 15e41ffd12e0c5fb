"""Validate a table's rows against its declared schema, and against the user's own expectations.

The rows of all farms are validated together, so the number of passes does not grow with the fleet.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.config.quality_settings import UserExpectation
from ramp_pipeline.errors import ConfigError, suggest
from ramp_pipeline.months import instants
from ramp_pipeline.quality.expectations import Expectation, Result, check_expectation, run_expectations
from ramp_pipeline.quality.table_schemas import PARTITION_COLUMNS, SCHEMAS, Column, TableSchema

_IN_ORDER = "row order"
"""A column that is added for validation. Great Expectations cannot test an order that starts again with each farm."""
_MAX_FARMS_NAMED = 5
_MAX_OBSERVED_LENGTH = 200


@dataclass
class RowVerdict:
    """What validation found in some rows. Each sentence names the farms and the expectation."""

    problems: list[str] = field(default_factory=list)
    """A sentence for each blocking expectation that failed."""
    warnings: list[str] = field(default_factory=list)
    """A sentence for each other expectation that failed."""
    results: list[Result] = field(default_factory=list)

    def add(self, results: Sequence[Result], farms: pd.Series) -> None:
        """Take in the results of one pass. `farms` has the farm of each row that was validated."""
        self.results += results
        for result in results:
            if not result.passed:
                sentences = self.problems if result.expectation.is_blocking else self.warnings
                sentences.append(_describe_failure(result, farms))


def validate_rows(schema: TableSchema, rows: pd.DataFrame, extra: Sequence[UserExpectation] = ()) -> RowVerdict:
    """Validate `rows`, which have the table's columns and `farm`, against `schema` and the `extra` expectations."""
    verdict = RowVerdict()
    # Great Expectations hashes all that it is given, so the weather's variables are left out of this pass.
    declared = rows.filter(["farm", *(column.name for column in schema.columns)])
    if schema.time_keys:
        declared[_IN_ORDER] = _is_in_order(schema, rows)
    verdict.add(run_expectations(declared, _declared_expectations(schema, rows.columns)), rows["farm"])

    by_farms: dict[tuple[str, ...], list[Expectation]] = {}
    for given in extra:
        by_farms.setdefault(given.farms, []).append(Expectation(given.expectation, given.arguments, given.blocking))
    for farms, expectations in by_farms.items():
        chosen = rows[rows["farm"].isin(farms)] if farms else rows
        if len(chosen):
            chosen = chosen.astype(dict.fromkeys(PARTITION_COLUMNS, "str"))
            verdict.add(run_expectations(chosen, expectations), chosen["farm"])
    return verdict


def is_each_month_filled(schema: TableSchema, rows: pd.DataFrame) -> bool:
    """Return whether every `month` of `rows`, taken alone, is as complete as the schema asks."""
    for column in schema.columns:
        if column.min_filled:
            filled_shares = rows[column.name].notna().groupby(rows["month"], observed=True).mean()
            if filled_shares.min() < column.min_filled:
                return False
    return True


def check_user_expectations(config: Config, weather_variables: Collection[str]) -> None:
    """Raise a `ConfigError` for the first of the user's expectations with an unknown name, argument, column or farm."""
    for number, given in enumerate(config.validation.expectations, start=1):
        schema = SCHEMAS[given.table]
        columns = [*PARTITION_COLUMNS, *(column.name for column in schema.columns)]
        if schema.has_variables:
            columns += weather_variables
        # Labels are also stored for groups and for the total.
        farms = config.targets if given.table == "ramp_labels" else [farm.name for farm in config.farms]
        try:
            check_expectation(given.expectation, given.arguments)
            _require_known(_columns_named(given.arguments), columns, f"{given.table} has no column")
            _require_known(given.farms, farms, "there is no farm")
        except ConfigError as error:
            raise ConfigError(f"ramp.toml: validation.expectations[{number}]: {error}") from None


def _columns_named(arguments: Mapping[str, Any]) -> list[str]:
    single = [arguments[key] for key in ("column", "column_A", "column_B") if key in arguments]
    return [str(name) for name in (*single, *(arguments.get("column_list") or ()))]


def _require_known(names: Sequence[str], known: Collection[str], complaint: str) -> None:
    for name in names:
        if name not in known:
            raise ConfigError(f"{complaint} '{name}'. {suggest(name, known)}")


def _declared_expectations(schema: TableSchema, present: Collection[str]) -> list[Expectation]:
    """Turn a schema into expectations. `present` has the names of the columns that the rows have."""
    expectations = []
    for column in schema.columns:
        # The expectation of a column's type also fails if the column is absent.
        if column.name in present or not column.is_optional:
            expectations += _column_expectations(column)
    for key in schema.keys:
        expectations.append(Expectation("expect_column_values_to_not_be_null", {"column": key}, schema.is_derived))
    if schema.keys:
        unique = {"column_list": ["farm", *schema.keys]}
        expectations.append(Expectation("expect_compound_columns_to_be_unique", unique, schema.is_derived))
        in_order = {"column": _IN_ORDER, "value_set": [True]}
        description = f"The rows of each series must be sorted by {' and '.join(schema.time_keys)}."
        expectations.append(Expectation("expect_column_values_to_be_in_set", in_order, schema.is_derived, description))
    return expectations


def _column_expectations(column: Column) -> list[Expectation]:
    """Return the expectations of one column's type, range and completeness. They all only warn."""
    name = column.name
    expectations = [Expectation("expect_column_type_to_be", {"column": name, "type_": column.dtype})]
    if column.minimum is not None or column.maximum is not None:
        bounds = {"column": name, "min_value": column.minimum, "max_value": column.maximum}
        expectations.append(Expectation("expect_column_values_to_be_between", bounds))
    if column.not_before:
        pair = {"column_A": name, "column_B": column.not_before, "or_equal": True}
        expectations.append(Expectation("expect_column_pair_values_a_to_be_greater_than_b", pair))
    if column.min_filled:
        filled = {"column": name, "mostly": column.min_filled}
        expectations.append(Expectation("expect_column_values_to_not_be_null", filled))
    return expectations


def _is_in_order(schema: TableSchema, rows: pd.DataFrame) -> np.ndarray:
    """Return, for each row, False if it belongs before the row above it in the same farm's series."""
    goes_back = np.zeros(len(rows) - 1, bool)
    is_tied = np.ones(len(rows) - 1, bool)
    for key in ("farm", *schema.series_keys):
        codes, _ = pd.factorize(rows[key])
        is_tied &= codes[1:] == codes[:-1]
    for key in schema.time_keys:
        times = instants(rows[key])
        goes_back |= is_tied & (times[1:] < times[:-1])
        is_tied &= times[1:] == times[:-1]
    return np.concatenate([[True], ~goes_back])


def _describe_failure(result: Result, farms: pd.Series) -> str:
    """Word a failed expectation as "farms: expectation finding." `farms` has the farm of each validated row."""
    expectation = result.expectation
    arguments = ", ".join(f"{key}={value!r}" for key, value in expectation.arguments.items() if value is not None)
    if result.error:
        finding = f"could not be evaluated: {result.error.rstrip('.')}"
    elif result.unexpected_rows:
        finding = f"fails in {len(result.unexpected_rows):,} of {len(farms):,} rows"
        farms = farms.iloc[result.unexpected_rows]
    elif result.observed is not None:
        finding = f"fails, as it found {str(result.observed)[:_MAX_OBSERVED_LENGTH]}"
    else:
        finding = "fails"
    # The farms with the most such rows come first.
    names = list(farms.astype(str).value_counts().index)
    named = ", ".join(names[:_MAX_FARMS_NAMED])
    if len(names) > _MAX_FARMS_NAMED:
        named += f" and {len(names) - _MAX_FARMS_NAMED} more"
    return f"{named}: {expectation.name}({arguments}) {finding}."
