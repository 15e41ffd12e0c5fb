"""Each farm of GEFCom2014 in turn with its history left out, against its fully trained self, after the split.

python -m benchmarks.borrowing

From each of four days, three are forecast: with readings since three days before, or with none at all.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.cases import load_case
from ramp_pipeline.chain.fitting import fit_chain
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

    def mae(chain: Chain, farm: str, seen: list[History]) -> float:
        errors = []
        for start, known in zip(starts, seen, strict=True):
            times = pd.date_range(start, start + DAYS, freq="h")
            power = next(chain.predict(known, times, [farm]))[2][farm].power
            errors.append(power - ahead(history.measured[farm], times, config.n_leads))
        return np.nanmean(np.abs(errors))

    for farm in case.power:
        chain = fit_chain(config, hidden(farm, case.split).until(case.split))
        found[farm] = {
            "trained": mae(whole, farm, [history] * len(starts)),
            "3 days": mae(chain, farm, [hidden(farm, start - DAYS) for start in starts]),
            "none": mae(chain, farm, [hidden(farm, history.times[-1])] * len(starts)),
        }
        print(farm, {name: round(float(value), 4) for name, value in found[farm].items()}, flush=True)
    print(pd.DataFrame(found).T.mean().round(4).to_string())


if __name__ == "__main__":
    main()
