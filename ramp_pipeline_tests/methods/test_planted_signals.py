"""Each paper's method must find a signal that was planted for it, and not with its learner's output shuffled."""

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.history.past import History, Weather, label_history
from ramp_pipeline.learners.classifier_arrays import Scorer
from ramp_pipeline.learners.lstm import Lstm
from ramp_pipeline.learners.networks import Network
from ramp_pipeline.methods.catalogue import with_method
from ramp_pipeline.verification.scorer import score_chain
from ramp_pipeline.verification.tallies import summarise
from ramp_pipeline_tests.fleets import HOUR, START, make_config

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]
TIMES = pd.date_range(START, periods=1500, freq="h", unit="us")
TESTED = TIMES[1100:-10]


def planted(power, speed=None):
    frame = pd.DataFrame({"farm1": power, "total": power}, TIMES)
    runs = pd.DataFrame({"issue_time": TIMES.floor("D") - 24 * HOUR, "valid_time": TIMES, "ws": speed})
    return History(
        HOUR.to_pytimedelta(),
        frame,
        frame,
        frame * 0 + 100,
        () if speed is None else (Weather("farm1", "weather1", 0 * HOUR, runs),),
    )


def heralded():
    """At random times, a dip and then a rise."""
    random, shape = (
        np.random.default_rng(0),
        [0.1, 0.1, 0.35, 0.6, 0.75, 0.75, 0.7, 0.65, 0.6, 0.55, 0.5, 0.45, 0.4, 0.35, 0.3],
    )
    power = np.concatenate([[0.25] * random.integers(8, 30) + shape for _ in range(80)])[: len(TIMES)]
    return planted(power + random.normal(0, 0.003, len(TIMES)))


def windy():
    speed = np.random.default_rng(0).uniform(2, 12, len(TIMES) // 3).repeat(3)
    return planted(speed / 16, speed)


def waving():
    return planted(0.5 + 0.25 * np.sin(np.arange(len(TIMES)) * 0.6))


CASES = {
    "xu": (windy, Network, "predict", {"alpha": 0.5}),
    "ren": (heralded, Scorer, "score", {"tune": True}),
    "morales": (
        heralded,
        Scorer,
        "score",
        {"tune": True, "forecast_class": True, "approach": "weighted_forest", "folds": 2},
    ),
    "yu": (waving, Lstm, "predict", {"epochs": 25, "folds": 2}),
}


@pytest.mark.parametrize("name", CASES)
def test_it_finds_the_signal_unless_its_learner_is_shuffled(name, monkeypatch):
    make, learner, output, settings = CASES[name]
    history, config = make(), make_config(horizon="1h")
    config = with_method(config.model_copy(update={"farms": config.farms[:1]}), name, **settings)
    config = config.model_copy(update={"training": config.training.model_copy(update={"min_ramps": 0})})
    chain, labels = fit_chain(config, history.until(TESTED[0])), label_history(history, config)

    def skill():
        tallies = score_chain(chain, history, TESTED, ["total"], labels).tallies
        scores = summarise(tallies[tallies["direction"] == "up"])
        if learner is Scorer:
            return scores.loc[name, "brier_skill"]
        return 1 - scores.loc[name, "mae"] / scores.loc["persistence", "mae"]

    assert skill() > 0.6
    assert {"xu": "alpha of 0.5", "ren": "nodes =", "morales": "size =", "yu": "2021-02"}[name] in chain.choices()[-1]
    if name == "morales":
        classes, rise = (
            chain.forecast(history, TESTED, ["total"])["ramp_class"],
            history.measured["total"].diff().shift(-1)[TESTED],
        )
        assert (classes[rise.to_numpy() > 0.2] == 2).mean() > 0.9 and (
            classes[rise.abs().to_numpy() < 0.02] == 2
        ).mean() < 0.1

    sound = getattr(learner, output)
    monkeypatch.setattr(learner, output, lambda *given: np.random.default_rng(0).permutation(sound(*given)))
    assert skill() < 0.1
