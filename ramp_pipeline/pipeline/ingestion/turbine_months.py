"""The parsed files of a farm's turbines, summed into one parsed file for each month.

A month's sum depends on the months before it, so its key includes theirs, and it keeps the state that the next needs.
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

Keep = Callable[[pd.DataFrame, str, str, str], StagedFile]
"""Stores rows under a name, a stamp and a key."""


def sum_turbines(
    intake: Intake, farm: Farm, files: Sequence[StagedFile], known: Sequence[StagedFile], keep: Keep, code: str
) -> tuple[list[StagedFile], list[str]]:
    """One source's monthly sums, and what the user should know of them. Those that are `known` are not made again.

    `code` is the fingerprint of the code that reads and sums.
    """
    facts = {file.path: Facts(**file.facts) for file in files}
    newest = facts[files[-1].path]
    shape, names, summing = FeedShape.of(list(facts.values())), turbine_names_by_file(facts), Summing(**newest.summing)
    start_sum = partial(TurbineSum, summing, *_capacity_changes(farm))
    settings = farm.model_dump(include={"capacity_mw", "capacity_changes", "curtailed"})
    key = fingerprint(settings, summing, newest.source, code)
    by_key, months = {file.key: file for file in known}, list[StagedFile]()
    for month in sorted({month for file in files for month in file.months}):
        holding = [file for file in files if month in file.months]
        inputs = [(file.months[month], names[file.path], shape.lacks_part(facts[file.path])) for file in holding]
        key = fingerprint(key, inputs)
        if key in by_key:
            months.append(by_key[key])
            continue
        total = start_sum(**(months[-1].state if months else {}))
        frames = [
            with_turbine_names(shape.fit(intake.read_file(file, [month]), facts[file.path]), names[file.path])
            for file in holding
        ]
        rows = total.add(pd.concat(frames, ignore_index=True))
        rows["capacity_mw"] = rows["capacity_mw"].where(rows["capacity_mw"] > 0, farm.capacity_mw)
        rows = Facts(source=newest.source).attach(apply_periods(rows, farm, summing.are_shares))
        summed = keep(rows, f"the turbines of source {newest.source + 1} in {month}", "", key)
        last = months[-1].last if months and rows["power_mw"].isna().all() else summed.last
        months.append(replace(summed, last=last, state=total.state))
    total = start_sum(**months[-1].state)
    return months, describe_losses(facts, total.n_replaced) + total.describe()


def _capacity_changes(farm: Farm) -> tuple[list[np.datetime64], list[np.datetime64]]:
    """The times at which the farm's capacity rises, and those at which it falls."""
    rises: list[np.datetime64] = []
    falls: list[np.datetime64] = []
    before_mw = farm.capacity_mw
    for change in sorted(farm.capacity_changes, key=lambda change: change.start):
        if change.capacity_mw != before_mw:
            (rises if change.capacity_mw > before_mw else falls).append(
                np.datetime64(change.start.replace(tzinfo=None))
            )
        before_mw = change.capacity_mw
    return rises, falls
