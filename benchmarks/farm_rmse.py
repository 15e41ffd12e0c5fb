"""Each GEFCom2012 farm's RMSE over leads 1 to 48 h, issued as the competition's forecasts were.

python -m benchmarks.farm_rmse

The competition's own hours have no measurements. So each quarter of the complete data, July 2009 to December 2010,
is left out in turn, and forecast at 00 and 12 UTC, when a new run has just come.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from benchmarks.cases import load_case
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.verification.tallies import ahead
from ramp_pipeline.verification.unseen_period import leave_out


def main() -> None:
    case = load_case("gefcom")
    config = case.config(horizon="48h")
    history, farms = case.history(config), list(case.power)
    squares = {}
    for start, end in pairwise(pd.date_range("2009-07-01", "2011-01-01", freq="QS", tz="UTC")):
        chain = fit_chain(config, leave_out(history, start, end + 2 * config.horizon))
        times = pd.date_range(start, end, freq="12h", inclusive="left")
        ((_, _, forecasts),) = chain.predict(history, times, farms)
        errors = {farm: forecasts[farm].power - ahead(history.measured[farm], times, config.n_leads) for farm in farms}
        squares[f"{start:%Y-%m}"] = {farm: np.nanmean(error**2) for farm, error in errors.items()}
    table = pd.DataFrame(squares).T
    table["all farms"] = table.mean(axis=1)
    table.loc["all quarters"] = table.mean()
    print(np.sqrt(table).round(5).to_string())


if __name__ == "__main__":
    main()
