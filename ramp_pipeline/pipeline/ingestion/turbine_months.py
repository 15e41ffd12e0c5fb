"""Sum the parsed files of a farm's turbines into one parsed file for each month.

A month's sum depends on the months before it. So its key includes theirs, and it keeps the state of the summing, from
which the next month goes on.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ramp_pipeline.config import Farm
from ramp_pipeline.pipeline.ingestion.parsed_files import Intake, StagedFile
from ramp_pipeline.quality.listed_periods import apply_periods
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.joining import FeedShape, describe_losses, turbine_names_by_file, with_turbine_names
from ramp_pipeline.readers.turbine_sums import Summing, TurbineSum
from ramp_pipeline.storage.files import fingerprint

StoreCopy = Callable[[pd.DataFrame, str, str, str], StagedFile]
"""Stores rows as a parsed copy. Its arguments are the rows, and the copy's `path`, `stamp` and `key`."""


def sum_turbines(
    intake: Intake, farm: Farm, files: Sequence[StagedFile], earlier: Sequence[StagedFile], store: StoreCopy, code: str
) -> tuple[list[StagedFile], list[str]]:
    """Return the monthly sums of one source's turbine `files`, and notes about them for the user.

    A sum that is among the `earlier` ones is not made again. `code` is the fingerprint of the code that reads and sums.
    """
    facts = {file.path: Facts(**file.facts) for file in files}
    newest = facts[files[-1].path]
    shape = FeedShape.of(list(facts.values()))
    turbine_names = turbine_names_by_file(facts)
    summing = Summing(**newest.summing)
    start_sum = partial(TurbineSum, summing, *_capacity_changes(farm))

    def key_of(file: StagedFile, month: str) -> tuple[object, ...]:
        return file.months[month], turbine_names[file.path], shape.lacks_part(facts[file.path])

    def rows_of(file: StagedFile, month: str) -> pd.DataFrame:
        rows = shape.fit(intake.read_file(file, [month]), facts[file.path])
        return with_turbine_names(rows, turbine_names[file.path])

    settings = farm.model_dump(include={"capacity_mw", "capacity_changes", "curtailed"})
    key = fingerprint(settings, summing, newest.source, code)
    earlier_by_key = {file.key: file for file in earlier}
    sums: list[StagedFile] = []
    for month in sorted({month for file in files for month in file.months}):
        month_files = [file for file in files if month in file.months]
        key = fingerprint(key, [key_of(file, month) for file in month_files])
        if key in earlier_by_key:
            sums.append(earlier_by_key[key])
            continue
        total = start_sum(**sums[-1].state) if sums else start_sum()
        rows = total.add(pd.concat([rows_of(file, month) for file in month_files], ignore_index=True))
        rows["capacity_mw"] = rows["capacity_mw"].where(rows["capacity_mw"] > 0, farm.capacity_mw)
        rows = Facts(source=newest.source).attach(apply_periods(rows, farm, summing.are_shares))
        summed = store(rows, f"the turbines of source {newest.source + 1} in {month}", "", key)
        # A month with no value does not move the time of the last measurement.
        last = sums[-1].last if sums and rows["power_mw"].isna().all() else summed.last
        sums.append(replace(summed, last=last, state=total.state))
    total = start_sum(**sums[-1].state)
    return sums, describe_losses(facts, total.n_replaced) + total.describe()


def _capacity_changes(farm: Farm) -> tuple[list[np.datetime64], list[np.datetime64]]:
    """Return the times at which the farm's capacity rises, and those at which it falls."""
    rises: list[np.datetime64] = []
    falls: list[np.datetime64] = []
    before_mw = farm.capacity_mw
    for change in sorted(farm.capacity_changes, key=lambda change: change.start):
        start = np.datetime64(change.start.replace(tzinfo=None))
        if change.capacity_mw > before_mw:
            rises.append(start)
        elif change.capacity_mw < before_mw:
            falls.append(start)
        before_mw = change.capacity_mw
    return rises, falls
