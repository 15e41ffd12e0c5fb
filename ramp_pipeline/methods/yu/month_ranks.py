"""Yu and Hur's ranking of months."""

import pandas as pd

from ramp_pipeline.months import month_of_interval


def rank_months(power: pd.Series) -> pd.Series:
    """1 for the most volatile, by the sum of the ranks of standard deviation and interquartile range."""
    months = power.groupby(month_of_interval(power.index))
    ranks = months.std().fillna(0).rank(ascending=False) + (months.quantile(0.75) - months.quantile(0.25)).rank(
        ascending=False
    )
    return ranks.rank(method="min").astype(int)
