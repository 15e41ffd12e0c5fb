"""Each farm of GEFCom2014 in turn with its history left out, against its fully trained self, after the split.

python -m benchmarks.borrowing
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.cases import load_case
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.history.assembly import with_sums
from ramp_pipeline.verification.tallies import ahead

KNOWN = pd.Timedelta(days=3)


def main() -> None:
    case = load_case("gefcom2014")
    config = case.config(methods={"scenarios": {"classifiers": False, "members": 20}})
    history, found = case.history(config), {}
    times = pd.date_range(case.split + KNOWN, history.times[-1] - config.horizon, freq="223h")
    whole = fit_chain(config, history.until(case.split))

    def mae(chain, farm: str, since: pd.Timedelta | None) -> float:
        errors = []
        for time in times:
            seen = history if since is None else hidden(farm, time - since)
            power = next(chain.predict(seen, pd.DatetimeIndex([time]), [farm]))[2][farm].power
            errors.append(power - ahead(history.measured[farm], pd.DatetimeIndex([time]), config.n_leads))
        return np.nanmean(np.abs(errors))

    def hidden(farm: str, until: pd.Timestamp):
        frames = {name: getattr(history, name) for name in ("measured", "power")}
        blanked = {name: each.assign(**{farm: each[farm].where(each.index > until)}) for name, each in frames.items()}
        return with_sums(config, replace(history, **blanked))

    for farm in case.power:
        chain = fit_chain(config, hidden(farm, case.split).until(case.split))
        found[farm] = {
            "trained": mae(whole, farm, None),
            "3 days": mae(chain, farm, KNOWN),
            "none": mae(chain, farm, 0 * KNOWN),
        }
    table = pd.DataFrame(found).T
    print(pd.concat([table, table.mean().to_frame("all").T]).round(3).to_string())


if __name__ == "__main__":
    main()
