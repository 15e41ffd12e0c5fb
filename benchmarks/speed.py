"""The default method's speed beside its peers, measured in one run on `gefcom`.

python -m benchmarks.speed [fit] [commands]
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.cases import Case, load_case
from benchmarks.measure import RAMP, measure
from benchmarks.openstef_peer import run_openstef
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.history.past import label_history
from ramp_pipeline.verification.scorer import score_chain
from ramp_pipeline.verification.tallies import summarise

TOTAL = ["total"]


def _fit_total(case: Case, method: str, repeats: int) -> tuple[list[float], float]:
    """The seconds to fit all that the total needs, and its MAE after the split."""
    config = case.config(method=method)
    history, seconds = case.history(config), []
    for _ in range(repeats):
        training, start = history.until(case.split), time.perf_counter()
        chain = fit_chain(config, training, TOTAL)
        seconds.append(time.perf_counter() - start)
    tallies = score_chain(
        chain, history, history.times[history.times >= case.split], TOTAL, label_history(training, config)
    ).tallies
    return seconds, summarise(tallies[tallies["lead_h"].isin(case.leads)]).loc[method, "mae"]


def fit() -> None:
    case = load_case("gefcom")
    # A shared machine's speed drifts, so ours is timed before, between and after the rivals.
    times, our_mae = _fit_total(case, "scenarios", repeats=3)
    (slow,), slow_mae = _fit_total(case, "fujimoto", repeats=1)
    times += _fit_total(case, "scenarios", repeats=3)[0]
    peer = run_openstef(case)
    times += _fit_total(case, "scenarios", repeats=3)[0]
    ours = statistics.median(times)
    print(f"fit scenarios: {ours:.2f} s ({min(times):.2f} to {max(times):.2f}), MAE {our_mae:.4f}")
    for name, (seconds, mae) in {"fujimoto": (slow, slow_mae), "OpenSTEF": (peer.fit_seconds, peer.mae)}.items():
        print(f"fit {name}: {seconds:.1f} s, {seconds / ours:.1f} times as long, MAE {mae:.4f}")


def _median_seconds(*command: object, cwd: Path | None = None) -> float:
    return statistics.median(measure(*command, cwd=cwd).seconds for _ in range(3))


def commands() -> None:
    case = load_case("gefcom")
    with tempfile.TemporaryDirectory() as folder:
        project, split = case.write_project(Path(folder), case.split), case.split.isoformat()
        print("cold run:", cold := measure(RAMP, "run", "--until", split, cwd=project))
        again = measure(RAMP, "run", "--until", split, cwd=project)
        print(f"run with no new data: {again}, {again.seconds / cold.seconds:.2f} of a cold one")
        imports = _median_seconds(sys.executable, "-c", "import pandas, sklearn, mlflow")
        forecast = _median_seconds(RAMP, "forecast", "--at", split, cwd=project)
        print(f"forecast: {forecast:.2f} s, {forecast / imports:.2f} times the {imports:.2f} s of the imports")
        print(f"help: {_median_seconds(RAMP, '--help'):.2f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (fit, commands)}
    for name in sys.argv[1:] or parts:
        parts[name]()
