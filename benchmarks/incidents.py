"""How many `tripped` and `power_flat` notices the real farms would raise, and a sample of them to look at.

python -m benchmarks.incidents [--training] [--sample FILE.png] [CASE ...]

The curves are learnt before each case's split, and notices are counted after it, or with --training before it.
"""

import argparse

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.cases import CASES, load_case
from ramp_pipeline.availability.incidents import FLAT
from ramp_pipeline.chain.as_run.farm_state import farm_state
from ramp_pipeline.chain.as_run.record_fitting import learn_record
from ramp_pipeline.ramps.stretches import Stretches

MONTH, AROUND, SAMPLE = pd.Timedelta("30.44D"), pd.Timedelta("18h"), 30


def find_notices(name: str, in_training: bool) -> tuple[list[dict], float]:
    """Each notice with the hours around it, and the farm-months that were watched."""
    case = load_case(name)
    history = case.history(config := case.config())
    record, _ = learn_record(config, history.until(case.split))
    is_counted = (history.times <= case.split) == in_training
    notices, steps = [], 0
    for farm in config.farms:
        state = farm_state(config, history, farm, record.of(farm.name))
        series = pd.DataFrame({"reading": state.readings, "by the wind": state.expected}, history.times)
        steps += series["reading"][is_counted].count()
        for kind, incidents in state.incidents.items():
            rows = np.flatnonzero(incidents.holds & is_counted)
            # Flat output that returns before its notice has recovered raises no other.
            spells = Stretches.of(rows, rows, config.delivery.cancel_after - 1 if kind == FLAT else 0)
            for time in history.times[spells.first]:
                around = series[time - AROUND : time + AROUND]
                notices.append({"case": name, "farm": farm.name, "kind": kind, "time": time, "around": around})
    return notices, steps * config.step / MONTH


def draw_sample(notices: pd.DataFrame, path: str) -> None:
    figure = Figure((18, 16), layout="constrained")
    chosen = notices.groupby("kind", group_keys=False)[notices.columns].apply(
        lambda own: own.sample(min(SAMPLE, len(own)), random_state=0)
    )
    for number, (axes, notice) in enumerate(zip(figure.subplots(10, 6).flat, chosen.itertuples(), strict=False), 1):
        hours = (notice.around.index - notice.time) / pd.Timedelta("1h")
        axes.plot(hours, notice.around["reading"], "k.-", hours, notice.around["by the wind"], "b--", markersize=3)
        axes.axvline(0, color="red", linewidth=0.6)
        axes.set(ylim=(-0.02, 1), title=f"{number} {notice.kind} {notice.case} {notice.farm}")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--training", action="store_true")
    parser.add_argument("--sample")
    asked, everything = parser.parse_args(), []
    for name in asked.cases:
        found, farm_months = find_notices(name, asked.training)
        table = pd.DataFrame(found, columns=["farm", "kind", "time"])
        by_month = table.groupby(["farm", table["time"].map("{:%Y-%m}".format)]).size()
        rates = {kind: round(count / farm_months, 2) for kind, count in table["kind"].value_counts().items()}
        print(f"{name}: {farm_months:.0f} farm-months, each with {rates}; at most {max(by_month, default=0)} in one")
        everything += found
    if asked.sample:
        draw_sample(pd.DataFrame(everything), asked.sample)
