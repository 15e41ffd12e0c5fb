"""Scores as tables of text, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ramp_pipeline.chain.status import assumed_sources
from ramp_pipeline.config import Config
from ramp_pipeline.verification.findings import Findings

NO_EVENTS = "no events"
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
_NEED_EVENTS = {"recall", "csi", "bias", "brier_skill", "caught_share"}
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
    if pd.isna(value):
        return NO_EVENTS if score in _NEED_EVENTS else "-"
    pattern = _HEADINGS[score][1]
    return (pattern.replace(":", ":+") if signed else pattern).format(value)


def with_bounds(score: str, row: Mapping[str, float], signed: bool = False) -> str:
    value, low, high = (figure(score, row[name], signed) for name in ("value", "low", "high"))
    return value if pd.isna(row["value"] + row["low"]) else f"{value} ({low} to {high})"


def score_table(scores: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(
        {_HEADINGS[name][0]: [figure(name, each) for each in scores[name]] for name in names}, scores.index
    )


def csi_table(scores: pd.DataFrame) -> pd.DataFrame:
    """Forecasters by leads, or months by forecasters, from scores indexed by forecaster and one of those."""
    table = scores["csi"].unstack(sort=False).sort_index(axis=1).map(lambda value: figure("csi", value))
    if table.columns.name == "month":
        return table.T
    if table.shape[1] > len(_SHOWN_LEADS_H) and len(shown := table.columns.intersection(_SHOWN_LEADS_H)):
        table = table[shown]
    return table.rename(columns="{:g} h".format)


def _interval_table(intervals: pd.DataFrame, signed: bool) -> pd.DataFrame:
    names = intervals.index.unique("forecaster")
    return pd.DataFrame(
        {
            _HEADINGS[score][0]: [with_bounds(score, intervals.loc[name, score], signed) for name in names]
            for score in _WITH_INTERVALS
        },
        names,
    )


def interval_tables(found: Findings) -> dict[str, pd.DataFrame]:
    """The main scores and their differences, by title."""
    note = "with 95% intervals" if found.intervals["low"].notna().any() else "on too few days for an interval"
    return {
        f"Main scores, {note}": _interval_table(found.intervals, signed=False),
        f"The margin of '{found.scores.index[0]}' over each, {note}": _interval_table(found.differences, signed=True),
    }


def score_tables(found: Findings) -> dict[str, pd.DataFrame]:
    """Every score, by title."""
    tables = {title: score_table(found.scores, names) for title, names in _GROUPS.items()}
    value = found.value["probabilities"].unstack(sort=False).rename(columns="{:g}".format)
    tables["Value, by ratio of cost to loss"] = value.map(lambda each: NO_EVENTS if pd.isna(each) else f"{each:.2f}")
    return tables | {"CSI by lead": csi_table(found.by_lead), "CSI by month": csi_table(found.by_month)}


def cause_tables(found: Findings) -> dict[str, pd.DataFrame]:
    """The events of each cause, by title. There is none where the wind is the only cause."""
    scores = found.by_cause
    if scores.empty or set(scores.index.unique("cause")) == {"wind"}:
        return {}
    table = score_table(scores, ("ramps", "caught_share", "false_episodes"))
    names = [f"{forecaster}: {cause}" for forecaster, cause in table.index]
    return {"By cause, with each event counted once at every lead": table.set_axis(names)}


def verdict(found: Findings, rival: str) -> str:
    """In one sentence, where the first forecaster is clearly better or worse than `rival`."""
    if found.intervals["low"].isna().all():
        return f"There are too few days to tell '{found.scores.index[0]}' from '{rival}'."
    standing: dict[str, list[str]] = {}
    for score, sign in (("csi", 1), ("brier_skill", 1), ("mae", -1)):
        low, high = sorted(sign * found.differences.loc[rival, score][["low", "high"]])
        word = "better" if low > 0 else "worse" if high < 0 else "not clearly different"
        if low or high:  # the same power has the same error, which goes without saying
            standing.setdefault(word, []).append(_HEADINGS[score][0])
    parts = (
        f"{word} in {' and '.join(filter(None, (', '.join(names[:-1]), names[-1])))}"
        for word, names in standing.items()
    )
    return f"Against '{rival}', '{found.scores.index[0]}' is {'; '.join(parts) or 'the same'}."


def caveats(config: Config) -> list[str]:
    """What a reader of this project's scores has to know."""
    found = ["The data is simulated, so these scores say nothing about a real fleet."] if config.simulated else []
    if sources := assumed_sources(config):
        found.append(
            f"Scores that use weather rest on assumed issue times (the key 'available' of {', '.join(sources)}). "
            "They are too good if those values were really known later, as a reanalysis is."
        )
    return found
