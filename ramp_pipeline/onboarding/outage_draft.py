"""Draft the `[[farms.outages]]` table of one stop log, from a look at its files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ramp_pipeline.config.outage_source import PART_BY_FILE, UNTIL_NEXT_ROW, OutageSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.onboarding.power_draft import PowerDraft
from ramp_pipeline.onboarding.questions import UNANSWERED, Questions, as_number, parse_answered
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.outage_joining import join_messages
from ramp_pipeline.readers.outage_logs import is_no_stop, is_stop
from ramp_pipeline.readers.outage_rows import read_outages
from ramp_pipeline.readers.outage_survey import OutageSurvey, survey_outages

_SHARED_KEYS = ("date_order", "decimal", "encoding")
"""The options for reading power that apply to a stop log too."""


class OutageDraftError(InputError):
    """A stop log cannot be read. Any setting that the message names belongs to the outage source, not to the power."""


@dataclass(frozen=True)
class OutageDraft:
    """The drafted settings of one stop log."""

    keys: dict[str, Any]
    """The keys of its table in `ramp.toml`. There are none if the files cannot be used."""
    findings: list[str]
    """Lines that tell the user what was found."""


def draft_outages(root: Path, pattern: str, farm: str, power: PowerDraft, questions: Questions) -> OutageDraft:
    """Draft the settings of the stop log at `pattern`. `power` is the draft of the same farm's power."""
    try:
        return _draft(root, pattern, farm, power, questions)
    except InputError as error:
        raise OutageDraftError(str(error)) from None


def _draft(root: Path, pattern: str, farm: str, power: PowerDraft, questions: Questions) -> OutageDraft:
    flags = questions.flags
    paths = find_files(root, pattern)
    given = {key: flags[key] for key in _SHARED_KEYS if flags.get(key)}
    given |= flags.get("outage_key") or {}
    given_source = parse_answered(OutageSource, {"files": pattern} | given)
    surveys = [survey_outages(path, given_source) for path in paths]
    # A file with no rows shows little, so the one that shows the most stands for the feed.
    survey = max(surveys, key=lambda candidate: len(candidate.kinds))
    keys = {"files": pattern} | _column_keys(survey, given)
    if "start" in keys and not _has_end(keys) and any(file.lists_states for file in surveys):
        keys["end"] = UNTIL_NEXT_ROW
    if "start" not in keys or not _has_end(keys):
        left_out = (
            f"{pattern} is left out: it seems to list events, but not when each starts and ends. Name those columns, "
            "as in --outage-key start=NAME with --outage-key end=NAME or --outage-key duration=NAME."
        )
        return OutageDraft({}, [left_out])

    findings: list[str] = []
    if "part" in keys and not survey.has_amounts and "part_mw" not in keys:
        keys["part_mw"], findings = _turbine_capacity(farm, power, questions)
    if "where" not in keys and not survey.has_amounts:
        filter_keys, filter_findings = _filter_for_stops(surveys)
        keys |= filter_keys
        findings += filter_findings
    if "timezone" not in keys and not survey.states_zone:
        question = f"{farm}: in what zone are the times of {pattern}, such as UTC or Europe/Brussels?"
        keys["timezone"] = power.keys.get("timezone") or questions.ask("timezone", question)
        if keys["timezone"] != UNANSWERED:
            findings.append(f"It states no zone, so its times are taken to be in {keys['timezone']}.")

    summary = f"outages at {pattern}"
    if UNANSWERED not in keys.values():
        counts, reader_notes = _read_and_count(paths, keys)
        summary += f": {counts}"
        findings += reader_notes
    return OutageDraft(keys, [summary, *(f"  {line}" for line in dict.fromkeys(findings))])


def _has_end(keys: Mapping[str, Any]) -> bool:
    return "end" in keys or "duration" in keys


def _column_keys(survey: OutageSurvey, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys that name the log's columns. The keys that the user gave overrule what the survey found."""
    keys: dict[str, Any] = dict(survey.columns)
    if _has_end(given):
        keys.pop("end", None)
        keys.pop("duration", None)
    if "part" not in keys and survey.is_of_one_turbine:
        keys["part"] = PART_BY_FILE
    return {**keys, **given}


def _read_and_count(paths: Sequence[Path], keys: Mapping[str, Any]) -> tuple[str, list[str]]:
    """Read the files with the drafted keys, and return a phrase that counts the stops, and the reader's notes."""
    source = parse_answered(OutageSource, keys)
    frames = [read_outages(path, source, float("inf")) for path in paths]
    stops = join_messages(frames)
    extent = f"on {stops['part'].nunique()} turbine(s)" if "part" in keys else "each about the whole farm"
    notes: list[str] = []
    for frame in frames:
        facts = Facts.of(frame)
        notes += facts.notes
        if facts.reason:
            notes.append(f"Correct this before `ramp run`: {facts.reason}")
    return f"{len(stops):,} in {len(paths)} file(s), {extent}", notes


def _turbine_capacity(farm: str, power: PowerDraft, questions: Questions) -> tuple[Any, list[str]]:
    """Return the capacity of one turbine in MW, and a finding if it was worked out and not given.

    The turbines are counted in the power files, since a log leaves out any that never stopped.
    """
    if power.n_turbines and not questions.flags.get("part_mw"):
        if power.capacity_mw == UNANSWERED:
            return UNANSWERED, []
        part_mw = round(power.capacity_mw / power.n_turbines, 4)
        return part_mw, [f"Each turbine is taken to have {part_mw:g} MW, an equal share. If not, pass --part-mw."]
    return as_number(questions.ask("part_mw", f"{farm}: what is the capacity of one turbine in MW?")), []


def _filter_for_stops(surveys: Sequence[OutageSurvey]) -> tuple[dict[str, Any], list[str]]:
    """Return a `where` key that keeps the log's stops and drops its warnings, and a finding. Both may be empty."""
    for column in dict.fromkeys(name for survey in surveys for name in survey.kinds):
        if not all(column in survey.kinds for survey in surveys):
            continue
        kinds = sorted(set().union(*(survey.kinds[column] for survey in surveys)))
        stops = [kind for kind in kinds if not is_no_stop(kind)]
        others = [kind for kind in kinds if is_no_stop(kind)]
        # Filter only by a category such as "Stop". A filter that listed the fault messages seen so far would drop any
        # new fault, so such a log is left to the reader's own rule.
        if stops and others and all(is_stop(kind) for kind in stops):
            quoted = ", ".join(repr(kind) for kind in stops)
            finding = f"By its column '{column}', {quoted} is a stop, and not {', '.join(others)}."
            return {"where": {column: stops if len(stops) > 1 else stops[0]}}, [finding]
    return {}, []
