"""Yu and Hur's ranking of months."""

import pandas as pd

from ramp_pipeline.months import month_of_interval


def rank_months(power: pd.Series) -> pd.Series:
    """Rank the months of a series of power by volatility, with 1 for the most volatile.

    A month's volatility is the sum of its ranks by standard deviation and by interquartile range.
    """
    months = power.groupby(month_of_interval(power.index))
    deviation = months.std().fillna(0)
    interquartile_range = months.quantile(0.75) - months.quantile(0.25)
    rank_sum = deviation.rank(ascending=False) + interquartile_range.rank(ascending=False)
    return rank_sum.rank(method="min").astype(int)
