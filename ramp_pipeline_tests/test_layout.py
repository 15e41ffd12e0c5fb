from collections import Counter
from pathlib import Path

import ramp_pipeline
from ramp_pipeline.forecasting import rvfl
from ramp_pipeline.learners.rvfl import RVFLClassifier, RVFLRegressor

SOURCE = Path(ramp_pipeline.__file__).parent


def test_only_the_methods_own_modules_share_a_name():
    paths = [path for path in SOURCE.rglob("*.py") if path.stem != "__init__" and path.parent.name != "forecasting"]
    assert [name for name, count in Counter(path.stem for path in paths).items() if count > 1] == ["method"]
    assert {path.parent.parent.name for path in paths if path.stem == "method"} == {"methods"}


def test_the_rvfl_networks_keep_their_public_name():
    assert (rvfl.RVFLClassifier, rvfl.RVFLRegressor) == (RVFLClassifier, RVFLRegressor)
