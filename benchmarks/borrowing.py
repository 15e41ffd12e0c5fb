"""Each farm of GEFCom2014 in turn with its history left out, against its fully trained self, after the split.

python -m benchmarks.borrowing

The period is forecast in spans of three days: with readings since three days before each, or with none at all.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.cases import load_case
from ramp_pipeline.chain.borrowed_models import with_borrowers
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.history.assembly import with_sums
from ramp_pipeline.history.past import History
from ramp_pipeline.verification.tallies import ahead

DAYS = pd.Timedelta(days=3)


def main() -> None:
    case = load_case("gefcom2014")
    config = case.config(methods={"scenarios": {"members": 20}})
    history, found = case.history(config), {}
    starts = pd.date_range(case.split + DAYS, history.times[-1] - DAYS, freq=DAYS)
    whole = fit_chain(config, history.until(case.split))

    def hidden(farm: str, until: pd.Timestamp) -> History:
        frames = {name: getattr(history, name) for name in ("measured", "power")}
        blanked = {name: each.assign(**{farm: each[farm].where(each.index > until)}) for name, each in frames.items()}
        return with_sums(config, replace(history, **blanked))

    def errors(chain: Chain, farm: str, seen: History, start: pd.Timestamp, end: pd.Timestamp) -> np.ndarray:
        times = pd.date_range(start, end, freq="h", inclusive="left")
        power = np.vstack([forecasts[farm].power for *_, forecasts in chain.predict(seen, times, [farm])])
        return np.abs(power - ahead(history.measured[farm], times, config.n_leads))

    def after_three_days(chain: Chain, farm: str, start: pd.Timestamp) -> np.ndarray:
        """The night's run has seen them, and weighs the lenders by them. Those are not trained again."""
        seen, others = hidden(farm, start - DAYS), [each for each in config.farms if each.name != farm]
        models, _ = with_borrowers(config, seen.until(start), config.with_farms(others), chain.models)
        return errors(replace(chain, models=models), farm, seen, start, start + DAYS)

    for farm in case.power:
        blind, period = hidden(farm, history.times[-1]), (starts[0], starts[-1] + DAYS)
        chain = fit_chain(config, blind.until(case.split))
        found[farm] = {
            "trained": np.nanmean(errors(whole, farm, history, *period)),
            "3 days": np.nanmean([after_three_days(chain, farm, start) for start in starts]),
            "none": np.nanmean(errors(chain, farm, blind, *period)),
        }
        print(farm, {name: round(float(value), 4) for name, value in found[farm].items()}, flush=True)
    table = pd.DataFrame(found).T
    table.loc["mean"] = table.mean()
    print(table.loc["mean"].round(4).to_dict())
    ratios = table.div(table["trained"], axis=0).drop(columns="trained").round(3)
    print(f"Over the trained MAE, in {len(starts)} spans:", ratios, sep="\n")


if __name__ == "__main__":
    main()
