"""Results as text for the terminal."""

import pandas as pd

from ramp_pipeline.config import MAIN_RULE, Config, format_duration
from ramp_pipeline.methods.status import OK
from ramp_pipeline.methods.table import ramp_column
from ramp_pipeline.ramps.rules import DIRECTIONS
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


def print_alerts(config: Config, table: pd.DataFrame) -> None:
    for issue_time, issued in table.groupby("issue_time"):
        fleet = f"{config.name} (simulated data)" if config.simulated else config.name
        print(
            f"\nRamp alerts for {fleet}, next {format_duration(config.horizon)} from {issue_time:%Y-%m-%d %H:%M} UTC, "
            f"model version {issued['model_version'].iloc[0]}"
        )
        width = issued["target"].str.len().max()
        for target, rows in issued.groupby("target", sort=False):
            for line in _alert_lines(config, rows) + _status_lines(rows):
                print(f"  {target:{width}}  {line}")


def _alert_lines(config: Config, rows: pd.DataFrame) -> list[str]:
    found = []
    for direction in DIRECTIONS:
        alert = rows[ramp_column(MAIN_RULE, direction, "alert")]
        for _, span in rows[alert].groupby((~alert).cumsum()):
            first, last = span["valid_time"].iloc[[0, -1]]
            probability = span[ramp_column(MAIN_RULE, direction, "probability")].max()
            found.append((first, f"{direction:4}  {first:%a %H:%M} to {last:%a %H:%M}  probability {probability:.0%}"))
    return [line for _, line in sorted(found)] or ["no ramp expected"]


def _status_lines(rows: pd.DataFrame) -> list[str]:
    starts = rows[rows["status"] != OK].groupby("status", sort=False)["valid_time"].min()
    first = rows["valid_time"].min()
    return [f"STATUS {status}{'' if time == first else f' from {time:%a %H:%M}'}" for status, time in starts.items()]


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
