"""Run a Great Expectations suite on a table, quietly and with nothing stored or sent."""

import logging
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import pandas as pd

Bounds = tuple[float | None, float | None]


def find_breaches(name: str, table: pd.DataFrame, bounds: Mapping[str, Bounds]) -> list[tuple[int, str]]:
    """The row number and the column of every value outside its bounds. NaN is not judged."""
    with _quiet():
        import great_expectations as gx
        from great_expectations.data_context.types import base
        from great_expectations.expectations import ExpectColumnValuesToBeBetween

        context = gx.get_context(
            mode="ephemeral",
            project_config=base.DataContextConfig(
                store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
                progress_bars=base.ProgressBarsConfig(globally=False),
                analytics_enabled=False,
            ),
        )
        suite = gx.ExpectationSuite(
            name=name,
            expectations=[
                ExpectColumnValuesToBeBetween(column=column, min_value=low, max_value=high)
                for column, (low, high) in bounds.items()
            ],
        )
        asset = context.data_sources.add_pandas(name).add_dataframe_asset(name)
        batch = asset.add_batch_definition_whole_dataframe(name).get_batch({"dataframe": table.reset_index(drop=True)})
        outcome = batch.validate(suite, result_format="COMPLETE")

    breaches = []
    for result in outcome.results:
        if result.expectation_config is None or "unexpected_index_list" not in result.result:
            raise RuntimeError(f"Great Expectations could not run the {name} suite: {result.exception_info}")
        column = result.expectation_config.kwargs["column"]
        breaches += [(int(row), column) for row in result.result["unexpected_index_list"]]
    return sorted(breaches)


@contextmanager
def _quiet() -> Iterator[None]:
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    logger = logging.getLogger("great_expectations")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
