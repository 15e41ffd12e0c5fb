"""The time and memory of a first `ramp run`, at default settings.

python -m benchmarks.cold_run gefcom fujimoto
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.cases import CASES, load_case
from benchmarks.measure import RAMP, measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("method")
    asked = parser.parse_args()
    case = load_case(asked.case)
    with tempfile.TemporaryDirectory() as folder:
        project = case.write_project(Path(folder), case.split, method=asked.method)
        print("cold run:", measure(RAMP, "run", "--until", case.split.isoformat(), cwd=project, quiet=False))


if __name__ == "__main__":
    main()
