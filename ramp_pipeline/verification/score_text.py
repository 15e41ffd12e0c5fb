"""Format scores as tables of text, for both the terminal and the report."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ramp_pipeline.chain.status import assumed_sources
from ramp_pipeline.config import Config
from ramp_pipeline.verification.findings import Findings

NO_EVENTS = "no events"
# Each score's heading and number format.
_HEADINGS = {
    "mae": ("NMAE", "{:.3f}"),
    "rmse": ("RMSE", "{:.3f}"),
    "crps": ("CRPS", "{:.3f}"),
    "pinball": ("pinball", "{:.4f}"),
    "inside_90": ("inside 90%", "{:.3f}"),
    "precision": ("precision", "{:.3f}"),
    "recall": ("recall (POD)", "{:.3f}"),
    "far": ("FAR", "{:.3f}"),
    "pofd": ("POFD", "{:.3f}"),
    "csi": ("CSI", "{:.3f}"),
    "bias": ("bias", "{:.2f}"),
    "brier_skill": ("Brier skill", "{:.3f}"),
    "brier": ("Brier score", "{:.4f}"),
    "reliability": ("reliability", "{:.4f}"),
    "resolution": ("resolution", "{:.4f}"),
    "uncertainty": ("uncertainty", "{:.4f}"),
    "ramps": ("ramps", "{:,.0f}"),
    "caught_share": ("caught", "{:.0%}"),
    "false_episodes": ("false episodes", "{:,.0f}"),
    "false_per_month": ("false a month", "{:.1f}"),
    "timing_error_h": ("timing error, h", "{:.1f}"),
    "size_error_mw": ("size error, MW", "{:,.1f}"),
    "warned": ("warned of", "{:,.0f}"),
    "warning_h": ("median warning, h", "{:.1f}"),
}
HEADLINE = ("mae", "precision", "recall", "csi", "brier_skill", "inside_90")
_NEED_EVENTS = {"recall", "csi", "bias", "brier_skill", "caught_share"}  # These are undefined if there was no ramp.
_GROUPS = {
    "Alerts, by interval": ("recall", "precision", "far", "pofd", "csi", "bias"),
    "Probabilities": ("brier_skill", "brier", "reliability", "resolution", "uncertainty"),
    "Power, as a fraction of capacity": ("mae", "rmse", "crps", "pinball", "inside_90"),
    "By event: caught and false at any one lead, and warned of over them all": (
        "ramps",
        "caught_share",
        "false_per_month",
        "timing_error_h",
        "size_error_mw",
        "warned",
        "warning_h",
    ),
}
_WITH_INTERVALS = ("csi", "brier_skill", "mae", "caught_share")
_SHOWN_LEADS_H = [1, 3, 6, 12, 24, 36, 48]


def figure(score: str, value: float, signed: bool = False) -> str:
    """Format the value of the named `score`. With `signed`, a positive value gets a plus sign."""
    if pd.isna(value):
        return NO_EVENTS if score in _NEED_EVENTS else "-"
    _, pattern = _HEADINGS[score]
    if signed:
        pattern = pattern.replace(":", ":+")
    return pattern.format(value)


def _heading(score: str) -> str:
    heading, _ = _HEADINGS[score]
    return heading


def with_bounds(score: str, row: Mapping[str, float], signed: bool = False) -> str:
    """Format a score's `value` with its interval from `low` to `high`, if it has one, like `0.61 (0.55 to 0.66)`."""
    value, low, high = (figure(score, row[name], signed) for name in ("value", "low", "high"))
    return value if pd.isna(row["value"] + row["low"]) else f"{value} ({low} to {high})"


def score_table(scores: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Return the named columns of `scores` as text, under their headings."""
    columns = {_heading(name): [figure(name, value) for value in scores[name]] for name in names}
    return pd.DataFrame(columns, scores.index)


def csi_table(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the CSI as text, from scores that are indexed by forecaster and either lead or month.

    By lead, the forecasters are the rows, and many leads are thinned out to a few. By month, they are the columns.
    """
    csi = scores["csi"].unstack(sort=False).sort_index(axis=1)
    table = csi.map(lambda value: figure("csi", value))
    if table.columns.name == "month":
        return table.T
    shown_leads = table.columns.intersection(_SHOWN_LEADS_H)
    if table.shape[1] > len(_SHOWN_LEADS_H) and len(shown_leads):
        table = table[shown_leads]
    return table.rename(columns="{:g} h".format)


def _interval_table(intervals: pd.DataFrame, signed: bool) -> pd.DataFrame:
    """Return the main scores with their intervals as text, with a row for each forecaster."""
    names = intervals.index.unique("forecaster")
    return pd.DataFrame(
        {
            _heading(score): [with_bounds(score, intervals.loc[name, score], signed) for name in names]
            for score in _WITH_INTERVALS
        },
        names,
    )


def interval_tables(findings: Findings) -> dict[str, pd.DataFrame]:
    """Return two tables by title: the main scores, and the first forecaster's margin over each of the others."""
    note = "with 95% intervals" if findings.intervals["low"].notna().any() else "on too few days for an interval"
    first = findings.scores.index[0]
    return {
        f"Main scores, {note}": _interval_table(findings.intervals, signed=False),
        f"The margin of '{first}' over each, {note}": _interval_table(findings.differences, signed=True),
    }


def score_tables(findings: Findings) -> dict[str, pd.DataFrame]:
    """Return tables of all the scores, by title."""
    tables = {title: score_table(findings.scores, names) for title, names in _GROUPS.items()}
    value = findings.value["probabilities"].unstack(sort=False).rename(columns="{:g}".format)
    tables["Value, by ratio of cost to loss"] = value.map(lambda share: NO_EVENTS if pd.isna(share) else f"{share:.2f}")
    return tables | {"CSI by lead": csi_table(findings.by_lead), "CSI by month": csi_table(findings.by_month)}


def cause_tables(findings: Findings) -> dict[str, pd.DataFrame]:
    """Return the table of events by cause, under its title. If the wind is the only cause, there is no table."""
    scores = findings.by_cause
    if scores.empty or set(scores.index.unique("cause")) == {"wind"}:
        return {}
    table = score_table(scores, ("ramps", "caught_share", "false_episodes"))
    names = [f"{forecaster}: {cause}" for forecaster, cause in table.index]
    return {"By cause, with each event counted once at every lead": table.set_axis(names)}


def verdict(findings: Findings, rival: str) -> str:
    """Say in one sentence in which main scores the first forecaster is clearly better or worse than `rival`."""
    first = findings.scores.index[0]
    if findings.intervals["low"].isna().all():
        return f"There are too few days to tell '{first}' from '{rival}'."
    headings_by_outcome: dict[str, list[str]] = {}
    for score, better_sign in (("csi", 1), ("brier_skill", 1), ("mae", -1)):
        low, high = sorted(better_sign * findings.differences.loc[rival, score][["low", "high"]])
        if low == 0 and high == 0:
            continue  # The direct scan has the same power, and so the same error, which needs no mention.
        if low > 0:
            outcome = "better"
        elif high < 0:
            outcome = "worse"
        else:
            outcome = "not clearly different"
        headings_by_outcome.setdefault(outcome, []).append(_heading(score))
    clauses = [f"{outcome} in {_as_list(headings)}" for outcome, headings in headings_by_outcome.items()]
    return f"Against '{rival}', '{first}' is {'; '.join(clauses) or 'the same'}."


def _as_list(words: Sequence[str]) -> str:
    """Join words like `a, b and c`."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def caveats(config: Config) -> list[str]:
    """Return the warnings that a reader of this project's scores needs."""
    warnings = []
    if config.simulated:
        warnings.append("The data is simulated, so these scores say nothing about a real fleet.")
    if sources := assumed_sources(config):
        warnings.append(
            f"Scores that use weather rest on assumed issue times (the key 'available' of {', '.join(sources)}). "
            "They are too good if those values were really known later, as a reanalysis is."
        )
    return warnings
