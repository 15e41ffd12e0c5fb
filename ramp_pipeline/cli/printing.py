"""Scores as text for the terminal."""

import pandas as pd

from ramp_pipeline.config import MAIN_RULE, Config
from ramp_pipeline.methods.status import assumed_sources
from ramp_pipeline.verification.tallies import summarise

_HEADINGS = {
    "mae": "MAE",
    "precision": "precision",
    "recall": "recall",
    "csi": "CSI",
    "brier_skill": "Brier skill",
    "inside_90": "inside 90%",
}
_SHOWN_LEADS_H = [1, 3, 6, 12, 24, 36, 48]


def _print_table(title: str, table: pd.DataFrame) -> None:
    text = table.rename_axis(index=None, columns=None).to_string(float_format="{:.3f}".format, na_rep="-")
    print(f"\n{title}\n" + "\n".join(f"  {line}" for line in text.splitlines()))


def _print_scores(title: str, tallies: pd.DataFrame) -> None:
    scores = summarise(tallies)[list(_HEADINGS)].dropna(axis=1, how="all").rename(columns=_HEADINGS)
    _print_table(f"{title}, as means over leads and both directions", scores)
    by_lead = summarise(tallies, ["forecaster", "lead_h"])["csi"].unstack(sort=False)
    if by_lead.shape[1] > len(_SHOWN_LEADS_H):
        by_lead = by_lead[by_lead.columns.intersection(_SHOWN_LEADS_H)]
    _print_table("CSI by lead", by_lead.rename(columns="{:g} h".format))


def _months(tallies: pd.DataFrame) -> str:
    return " to ".join(sorted({tallies["month"].min(), tallies["month"].max()}))


def print_assumptions(config: Config) -> None:
    if sources := assumed_sources(config):
        print(
            f"\nScores that use weather rest on assumed issue times (`available` of {', '.join(sources)}).\n"
            "They are too good if those values were really known later, as a reanalysis is."
        )


def print_evaluation(tallies: pd.DataFrame) -> None:
    if not tallies.empty:
        title = f"Scores for the total on the held-out end of the history ({_months(tallies)})"
        _print_scores(title, tallies[tallies["rule"] == MAIN_RULE])


def print_backtest(tallies: pd.DataFrame) -> None:
    for (target, rule), rows in tallies.groupby(["target", "rule"], sort=False):
        under = "" if rule == MAIN_RULE else f" under the rule '{rule}'"
        _print_scores(f"Backtest of {target}{under}, {_months(rows)}", rows)
        by_month = summarise(rows, ["month", "forecaster"])["csi"].unstack(sort=False)
        _print_table("CSI by month", by_month.T if len(by_month) < len(by_month.columns) else by_month)
