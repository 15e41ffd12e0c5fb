"""What the control room is told that an incident has cost."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.availability.incidents import FLAT, TRIPPED, Incidents
from ramp_pipeline.chain.as_run.incident_facts import incidents_under_way
from ramp_pipeline_tests.fleets import HOUR, START


@pytest.mark.parametrize(
    ("kind", "before", "level", "lost_mw"),
    [
        (TRIPPED, 0.9, 0, 90),  # what it gave until then
        (TRIPPED, 0.1, 0, 60),  # it never started, so what the wind should give
        (FLAT, 0.9, 0.4, 20),
        (FLAT, 0.9, 0.7, 0),
    ],
)
def test_the_loss_of_a_100_mw_farm_whose_wind_should_give_60(kind, before, level, lost_mw):
    holds = np.array([False, False, True, True])
    incidents = {kind: Incidents(holds, np.array([0, 0, 0, 1]), holds)}
    state = SimpleNamespace(incidents=incidents, readings=np.array([1, before, level, level]), expected=np.full(4, 0.6))
    history = SimpleNamespace(times=pd.date_range(START, periods=4, freq=HOUR))
    batch = SimpleNamespace(
        fleet=SimpleNamespace(history=history, config=SimpleNamespace(step=HOUR)),
        farms={"north": SimpleNamespace(state=state, newest=[3], capacity_mw=np.array([[100]]))},
    )
    (told,) = incidents_under_way(batch)
    assert (told["since"], told["power_mw"], told["lost_mw"]) == ("2021-01-01T02:00:00+00:00", 100 * level, lost_mw)
