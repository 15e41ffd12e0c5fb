"""Yu and Hur's two cases on Elia's 15-minute data of 2019: the calmest and the most volatile month.

python -m benchmarks.yu_months [HEAT_MAP.png]
"""

import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.cases import elia_quarter_hours
from ramp_pipeline.history.steps import windows
from ramp_pipeline.learners.lstm import LstmTrainer, roll_changes
from ramp_pipeline.methods.yu.month_ranks import rank_months
from ramp_pipeline.months import month_of_interval, shift_month
from ramp_pipeline.verification.rate_matrix import CATEGORIES, matrix_scores, nmae, ramp_matrix

LAGS, STEPS, THRESHOLD = 12, 8, 0.1


def draw(matrices: dict, path: str) -> None:
    figure = Figure((18, 8), layout="constrained")
    for axes, (name, matrix) in zip(figure.subplots(2, 4).flat, matrices.items(), strict=True):
        axes.imshow(np.log1p(matrix), cmap="Blues", vmax=12)
        for (row, column), count in np.ndenumerate(matrix):
            axes.text(column, row, count, ha="center", va="center")
        axes.set(title=", ".join(name), xlabel="forecast", ylabel="observed")
        axes.set_xticks(range(4), CATEGORIES)
        axes.set_yticks(range(4), CATEGORIES)
    figure.savefig(path)


def main() -> None:
    series = elia_quarter_hours("2018-2020/*_2019*.xls", "Measured & upscaled [MW]").ffill()
    power, months, ranks = series.to_numpy(), month_of_interval(series.index), rank_months(series)["2019-02":]
    trainer, matrices, errors = LstmTrainer((LAGS, 1), 16, seed=0), {}, {}
    for month in (ranks.idxmax(), ranks.idxmin()):
        train, test = (np.flatnonzero(months == each)[LAGS:-STEPS] for each in (shift_month(month, -1), month))
        changes = np.diff(windows(power, train, np.arange(-LAGS, 2)))
        scale = changes.std()
        lstm = trainer.fit(changes[:, :-1, None] / scale, changes[:, -1] / scale, epochs=15)
        past, measured = windows(power, test, np.arange(-LAGS, 1)), windows(power, test, np.arange(1, STEPS + 1))
        paths = {"LSTM": roll_changes(lstm, past, scale, STEPS), "persistence": past[:, -1:].repeat(STEPS, axis=1)}
        for name, path in paths.items():
            rates = {
                "as printed": [each[STEPS:, 0] - each[:-STEPS, 0] for each in (measured, path)],
                "2 h ahead": [each[:, -1] - past[:, -1] for each in (measured, path)],
            }
            for (protocol, pair), lead in zip(rates.items(), (0, -1), strict=True):
                matrices[month, protocol, name] = ramp_matrix(*pair, THRESHOLD, THRESHOLD)
                errors[month, protocol, name] = {"NMAE": nmae(measured[:, lead], path[:, lead])}
    for name, matrix in matrices.items():
        print(*name, f"\n{matrix}\n")
    print(
        pd.DataFrame({name: errors[name] | matrix_scores(each) for name, each in matrices.items()})
        .T.sort_index()
        .round(2)
    )
    if sys.argv[1:]:
        draw(matrices, sys.argv[1])


if __name__ == "__main__":
    main()
