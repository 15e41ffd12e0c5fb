"""The settings of one stop log, from a look at its files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ramp_pipeline.config import parse_section
from ramp_pipeline.config.outage_source import PART_BY_FILE, UNTIL_NEXT_ROW, OutageSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.onboarding.power_draft import PowerDraft
from ramp_pipeline.onboarding.questions import OPEN, Questions, as_number
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.outage_joining import join_messages
from ramp_pipeline.readers.outage_logs import is_no_stop, is_stop
from ramp_pipeline.readers.outage_rows import read_outages
from ramp_pipeline.readers.outage_survey import OutageSurvey, survey_outages

_SHARED_KEYS = ("date_order", "decimal", "encoding")
"""The options for the power that hold for a stop log too."""


class OutageDraftError(InputError):
    """The keys that it names are those of an outage source."""


@dataclass(frozen=True)
class OutageDraft:
    keys: dict[str, Any]
    """Empty where the files cannot be used."""
    findings: list[str]


def draft_outages(root: Path, pattern: str, farm: str, power: PowerDraft, questions: Questions) -> OutageDraft:
    try:
        return _draft(root, pattern, farm, power, questions)
    except InputError as error:
        raise OutageDraftError(str(error)) from None


def _source(keys: Mapping[str, Any]) -> OutageSource:
    return parse_section(OutageSource, {key: value for key, value in keys.items() if value != OPEN}, file="ramp init")


def _draft(root: Path, pattern: str, farm: str, power: PowerDraft, questions: Questions) -> OutageDraft:
    flags, paths = questions.flags, find_files(root, pattern)
    given = {key: flags[key] for key in _SHARED_KEYS if flags.get(key)} | (flags.get("outage_key") or {})
    surveys = [survey_outages(path, _source({"files": pattern} | given)) for path in paths]
    survey = max(surveys, key=lambda each: len(each.kinds))  # a file with no rows shows little
    keys: dict[str, Any] = {"files": pattern} | survey.columns
    if given.keys() & {"end", "duration"}:
        keys = {key: value for key, value in keys.items() if key not in ("end", "duration")}
    if "part" not in keys and survey.is_of_one_turbine:
        keys["part"] = PART_BY_FILE
    keys |= given
    if "start" in keys and not keys.keys() & {"end", "duration"} and any(each.lists_states for each in surveys):
        keys["end"] = UNTIL_NEXT_ROW
    if "start" not in keys or not keys.keys() & {"end", "duration"}:
        left_out = (
            f"{pattern} is left out: it seems to list events, but not when each starts and ends. Name those columns, "
            "as in --outage-key start=NAME with --outage-key end=NAME or --outage-key duration=NAME."
        )
        return OutageDraft({}, [left_out])

    findings: list[str] = []
    if "part" in keys and not survey.has_amounts and "part_mw" not in keys:
        keys["part_mw"], findings = _turbine_capacity(farm, power, questions)
    if "where" not in keys and not survey.has_amounts:
        where, said = _filter_for_stops(surveys)
        keys, findings = keys | where, findings + said
    if "timezone" not in keys and not survey.states_zone:
        question = f"{farm}: in what zone are the times of {pattern}, such as UTC or Europe/Brussels?"
        keys["timezone"] = power.keys.get("timezone") or questions.ask("timezone", question)
        if keys["timezone"] != OPEN:
            findings.append(f"It states no zone, so its times are taken to be in {keys['timezone']}.")
    found = f"outages at {pattern}"
    if OPEN not in keys.values():
        source = _source(keys)
        frames = [read_outages(path, source, float("inf")) for path in paths]
        stops = join_messages(frames)
        found += f": {len(stops):,} in {len(paths)} file(s)"
        found += f", on {stops['part'].nunique()} turbine(s)" if "part" in keys else ", each about the whole farm"
        for facts in map(Facts.of, frames):
            findings += [*facts.notes, *([f"Correct this before `ramp run`: {facts.reason}"] if facts.reason else [])]
    return OutageDraft(keys, [found, *(f"  {line}" for line in dict.fromkeys(findings))])


def _turbine_capacity(farm: str, power: PowerDraft, questions: Questions) -> tuple[Any, list[str]]:
    """`part_mw`, and a sentence if it was worked out. A log cannot count the turbines, since some may never stop."""
    if power.n_turbines and not questions.flags.get("part_mw"):
        if power.capacity_mw == OPEN:
            return OPEN, []
        part_mw = round(power.capacity_mw / power.n_turbines, 4)
        return part_mw, [f"Each turbine is taken to have {part_mw:g} MW, an equal share. If not, pass --part-mw."]
    return as_number(questions.ask("part_mw", f"{farm}: what is the capacity of one turbine in MW?")), []


def _filter_for_stops(surveys: Sequence[OutageSurvey]) -> tuple[dict[str, Any], list[str]]:
    """The `where` that leaves warnings out, if the log has any, and a sentence about it."""
    for column in dict.fromkeys(name for survey in surveys for name in survey.kinds):
        if not all(column in survey.kinds for survey in surveys):
            continue
        kinds = sorted(set().union(*(survey.kinds[column] for survey in surveys)))
        stops, others = [kind for kind in kinds if not is_no_stop(kind)], list(filter(is_no_stop, kinds))
        # A list of messages would miss each fault that is yet to come. The reader's own rule serves such a log.
        if stops and others and all(map(is_stop, stops)):
            said = f"By its column '{column}', {', '.join(map(repr, stops))} is a stop, and not {', '.join(others)}."
            return {"where": {column: stops if stops[1:] else stops[0]}}, [said]
    return {}, []
