"""Scores, each from counts or sums so that months and leads can be pooled."""

import pandas as pd


def _ratio(part: pd.Series, whole: pd.Series) -> pd.Series:
    """0/0 is 0, as in Fujimoto et al."""
    return (part / whole.where(whole > 0)).fillna(0.0)


def precision(hits: pd.Series, false_alarms: pd.Series) -> pd.Series:
    """The share of alerts that were right."""
    return _ratio(hits, hits + false_alarms)


def recall(hits: pd.Series, misses: pd.Series) -> pd.Series:
    """The share of ramp intervals that had an alert: the probability of detection."""
    return _ratio(hits, hits + misses)


def critical_success_index(hits: pd.Series, misses: pd.Series, false_alarms: pd.Series) -> pd.Series:
    """Hits over all intervals that had a ramp or an alert."""
    return _ratio(hits, hits + misses + false_alarms)


def skill_score(error: pd.Series, reference_error: pd.Series) -> pd.Series:
    """1 for no error, 0 for the reference's error, and negative for worse."""
    return 1 - error / reference_error.where(reference_error > 0)
