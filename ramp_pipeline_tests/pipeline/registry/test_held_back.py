"""Promotion after a failed fetch, with a registry in memory and no training."""

from types import SimpleNamespace

import pandas as pd
import pytest

from ramp_pipeline.config import Config, parse_section
from ramp_pipeline.pipeline.registry import champion, promotion
from ramp_pipeline.pipeline.registry.decisions import DecisionLog
from ramp_pipeline.pipeline.registry.registration import CODE_TAG, FAILED_FETCH_TAG
from ramp_pipeline.storage.model_registry import Version

LACK = "The weather 'gfs' of 'hill' has 30 of 100 expected runs."


def settings(**keys):
    farm = {"name": "hill", "capacity_mw": 30, "power": {"files": "power.csv"}}
    return parse_section(Config, {"name": "a", "farms": [farm], **keys})


class MemoryRegistry:
    def __init__(self, data):
        self.data, self.config, self.stored, self.trained_under, self.aliases = data, settings(), [], {}, {}

    def add(self, tags):
        self.stored.append(Version(number := len(self.stored) + 1, f"run{number}", tags))
        self.trained_under[number] = self.config

    def versions(self):
        return list(self.stored)

    def aliased(self, alias):
        return self.aliases.get(alias)

    def aliased_numbers(self):
        return set()

    def delete_unused_runs(self):
        pass

    def set_alias(self, alias, version):
        self.aliases[alias] = version

    def tag(self, version, tags):
        version.tags.update(tags)

    def load(self, version):
        return SimpleNamespace(config=self.trained_under[version.number])


@pytest.fixture
def night(tmp_path, monkeypatch):
    """Gives the champion's number and the last decision. Every trial is passed."""
    registry = MemoryRegistry(tmp_path)
    monkeypatch.setattr(promotion, "Registry", lambda _: registry)
    monkeypatch.setattr(promotion, "register", lambda _: registry.stored[-1])
    monkeypatch.setattr(promotion, "_run_trial", lambda *_: ("passed", "no worse", {}))
    for module in (champion, promotion):
        monkeypatch.setattr(module, "open_version", MemoryRegistry.load)
    monkeypatch.setattr(champion, "usable", lambda *_: None)

    def run(lack="", is_retrained=True, **keys):
        registry.config = settings(**keys)
        monkeypatch.setattr(promotion, "describe_failed_fetches", lambda _: lack)
        if is_retrained:
            registry.add({CODE_TAG: "same code"} | ({FAILED_FETCH_TAG: lack} if lack else {}))
        clock = pd.Timestamp("2025-01-01", tz="UTC")
        build = SimpleNamespace(tracker=None, config=registry.config, clock=clock, project=registry)
        return promotion.choose_champion(build).number, DecisionLog(tmp_path).read()[-1]

    return run


def test_a_first_model_is_promoted_with_a_warning(night, caplog):
    number, decision = night(LACK)
    assert (number, decision.decision) == (1, "promoted") and LACK in decision.reason and LACK in caplog.text


@pytest.mark.parametrize("change", [{}, {"method": "ren"}])
def test_a_champion_that_can_forecast_stays_until_the_runs_are_there(night, change):
    night()
    number, decision = night(LACK, **change)
    assert (number, decision.version, decision.decision) == (1, 2, "held back")
    assert LACK in decision.reason and "`ramp models promote 2`" in decision.reason
    assert night(LACK, is_retrained=False, **change) == (1, decision)
    assert night(**change)[0] == 3


def test_a_champion_that_cannot_forecast_is_replaced_all_the_same(night):
    night()
    number, decision = night(LACK, horizon="5h")
    assert number == 2 and LACK in decision.reason


def test_a_version_gets_its_trial_if_the_missing_runs_turn_out_not_to_exist(night):
    night()
    night(LACK)
    assert night(is_retrained=False)[0] == 2
