import subprocess
import sys

import pandas as pd

from ramp_pipeline_tests.fleets import SPLIT, fleet
from ramp_pipeline_tests.manual import blocks

(DOCUMENTED,) = blocks("docs/reference/storage.md", "python")
LOAD_AND_PREDICT = f"""
import pandas
rows = pandas.read_parquet("input.parquet")
{DOCUMENTED}
assert set(table["target"]) == {{"total"}}
model.predict(rows).to_parquet("served.parquet")
"""


def test_the_champion_loads_in_a_fresh_process_and_agrees_with_the_command(trained, ramp):
    ramp(trained, "forecast", "--at", SPLIT.isoformat(), "--out", "expected.parquet")
    tables = [pd.read_csv(path).assign(farm=name) for name in fleet() for path in trained.glob(f"raw/{name}_*.csv")]
    pd.concat(tables).to_parquet(trained / "input.parquet")
    subprocess.run([sys.executable, "-c", LOAD_AND_PREDICT], cwd=trained, check=True)
    served, expected = (pd.read_parquet(trained / f"{name}.parquet") for name in ("served", "expected"))
    pd.testing.assert_frame_equal(served, expected)
    assert not list((trained / "data").rglob("*.pkl"))
