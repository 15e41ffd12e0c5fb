"""Scores as text for the terminal."""

import textwrap

import pandas as pd

from ramp_pipeline.config import MAIN_RULE, Config
from ramp_pipeline.verification.findings import Findings, compute_findings
from ramp_pipeline.verification.score_text import (
    HEADLINE,
    cause_tables,
    caveats,
    csi_table,
    interval_tables,
    score_table,
    score_tables,
)
from ramp_pipeline.verification.scorecard import Scorecard
from ramp_pipeline.verification.tallies import summarise


def _print_table(title: str, table: pd.DataFrame) -> None:
    text = table.rename_axis(index=None, columns=None).rename(columns=" {}".format).to_string()
    print(f"\n{title}\n{textwrap.indent(text, '  ')}")


def _months(tallies: pd.DataFrame) -> str:
    """Return the months that a table covers, as in "2024-01 to 2024-03", or its only month."""
    return " to ".join(sorted({tallies["month"].min(), tallies["month"].max()}))


def print_caveats(config: Config) -> None:
    """Print any warnings about the project's scores, such as that its data is simulated."""
    for text in caveats(config):
        print(f"\n{textwrap.fill(text, 110)}")


def print_summary(title: str, tallies: pd.DataFrame) -> None:
    """Print the main rule's headline scores, and its CSI by lead. Nothing is printed if nothing was scored."""
    if tallies.empty:
        return
    tallies = tallies[(tallies["rule"] == MAIN_RULE) & (tallies["n"] > 0)]
    if tallies.empty:
        return
    heading = f"{title} ({_months(tallies)}), as means over leads and both directions"
    _print_table(heading, score_table(summarise(tallies), HEADLINE))
    _print_table("CSI by lead", csi_table(summarise(tallies, ["forecaster", "lead_h"])))


def print_findings(title: str, config: Config, card: Scorecard) -> list[Findings]:
    """Print every table of scores for each target and rule, and return their findings in the order printed."""
    printed = []
    for (target, rule), days in card.days[card.days["n"] > 0].groupby(["target", "rule"], sort=False):
        under = "" if rule == MAIN_RULE else f" under the rule '{rule}'"
        print(f"\n{title} of {target}{under}, {_months(days)}, as means over leads and both directions")
        findings = compute_findings(config, card.where("target", [target]).where("rule", [rule]))
        tables = score_tables(findings) | cause_tables(findings) | interval_tables(findings)
        for heading, table in tables.items():
            _print_table(heading, table)
        printed.append(findings)
    return printed
