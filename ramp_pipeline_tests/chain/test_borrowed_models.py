from types import SimpleNamespace

import pytest

from ramp_pipeline.chain.borrowed_models import _distance


@pytest.mark.parametrize(
    ("one", "other", "degrees"),
    [((60, 10), (57, 2), 5), ((60, 2), (57, 10), 5), ((0, 179), (0, -179), 2), ((0, -179), (0, 179), 2)],
)
def test_the_distance_to_a_lender_shrinks_with_latitude_and_crosses_the_date_line(one, other, degrees):
    farms = (SimpleNamespace(latitude=latitude, longitude=longitude) for latitude, longitude in (one, other))
    assert _distance(*farms) == pytest.approx(degrees)
