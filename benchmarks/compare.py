"""Train once up to a case's split, and score the rest at its headline leads, with `ramp backtest`.

python -m benchmarks.compare gefcom fujimoto:all
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.cases import CASES, load_case
from benchmarks.measure import RAMP, measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("methods", nargs="+", help="as for ramp backtest --method")
    asked = parser.parse_args()
    case = load_case(asked.case)
    options = ["--from", f"{case.split:%Y-%m}", "--retrain-every", "12"]
    options += [f"--lead={hours}" for hours in case.leads] + [f"--method={name}" for name in asked.methods]
    print("ramp backtest", *options)
    with tempfile.TemporaryDirectory() as folder:
        print(measure(RAMP, "backtest", *options, cwd=case.write_project(Path(folder)), quiet=False))


if __name__ == "__main__":
    main()
