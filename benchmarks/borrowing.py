"""Each farm of GEFCom2014 in turn with its history left out, against its fully trained self, after the split.

python -m benchmarks.borrowing

From each of four days, three are forecast: with readings since three days before, or with none at all.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.cases import load_case
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.chain.lending import with_borrowers
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.history.assembly import with_sums
from ramp_pipeline.history.past import History
from ramp_pipeline.verification.tallies import ahead

DAYS = pd.Timedelta(days=3)


def main() -> None:
    case = load_case("gefcom2014")
    config = case.config(methods={"scenarios": {"classifiers": False, "members": 20}})
    history, found = case.history(config), {}
    starts = pd.date_range(case.split + DAYS, periods=4, freq="30D")
    whole = fit_chain(config, history.until(case.split))

    def hidden(farm: str, until: pd.Timestamp) -> History:
        frames = {name: getattr(history, name) for name in ("measured", "power")}
        blanked = {name: each.assign(**{farm: each[farm].where(each.index > until)}) for name, each in frames.items()}
        return with_sums(config, replace(history, **blanked))

    def mae(chain: Chain, farm: str, seen: History, start: pd.Timestamp) -> float:
        times = pd.date_range(start, start + DAYS, freq="h")
        power = next(chain.predict(seen, times, [farm]))[2][farm].power
        return np.nanmean(np.abs(power - ahead(history.measured[farm], times, config.n_leads)))

    for farm in case.power:
        blind, errors = hidden(farm, history.times[-1]), []
        chain, others = fit_chain(config, blind.until(case.split)), [each for each in config.farms if each.name != farm]
        for start in starts:
            # The night's run has seen the three days, and weighs the lenders by them. Those are not trained again.
            seen = hidden(farm, start - DAYS)
            models, _ = with_borrowers(config, seen.until(start), config.with_farms(others), chain.models)
            states = {
                "trained": (whole, history),
                "3 days": (replace(chain, models=models), seen),
                "none": (chain, blind),
            }
            errors.append({name: mae(model, farm, known, start) for name, (model, known) in states.items()})
        found[farm] = pd.DataFrame(errors).mean().to_dict()
        print(farm, {name: round(float(value), 4) for name, value in found[farm].items()}, flush=True)
    print(pd.DataFrame(found).T.mean().round(4).to_string())


if __name__ == "__main__":
    main()
