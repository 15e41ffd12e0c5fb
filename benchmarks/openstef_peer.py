"""The fit time and MAE of OpenSTEF's `lgbm` preset, at its defaults, on a case's total.

python -m benchmarks.openstef_peer gefcom

OpenSTEF needs Python 3.12, so the first use installs it in an environment of its own, in
`~/.cache/ramp-pipeline`. `OPENSTEF_PYTHON` names the interpreter, if uv should not choose one.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks.cases import CASES, Case, load_case

VERSION = "4.7.0"
FIT_SCRIPT = Path(__file__).with_name("openstef_fit.py")


@dataclass(frozen=True)
class PeerResult:
    fit_seconds: float
    fit_cpu_seconds: float
    mae: float
    """A fraction of capacity, as a mean over the case's leads."""

    def __str__(self) -> str:
        return f"fit in {self.fit_seconds:.1f} s ({self.fit_cpu_seconds:.1f} s of CPU), MAE {self.mae:.4f}"


def peer_python() -> Path:
    """The interpreter of OpenSTEF's environment, which is created if it is not there."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / f"ramp-pipeline/openstef-{VERSION}"
    python, installed = folder / "bin/python", folder / "installed"
    if not (installed.exists() and python.exists()):
        uv = shutil.which("uv", path=Path(sys.executable).parent) or shutil.which("uv")
        if uv is None:
            raise SystemExit("OpenSTEF's environment is made with uv. Install it with `pip install uv`.")
        interpreter = os.environ.get("OPENSTEF_PYTHON") or "3.12"
        subprocess.run([uv, "venv", "--quiet", "--clear", "--python", interpreter, folder], check=True)
        # The presets import XGBoost, which comes with the `xgb-cpu` extra, whichever model is asked for.
        packages = [
            f"openstef-models[xgb-cpu,lgbm]=={VERSION}",
            f"openstef-core=={VERSION}",
            f"openstef-beam=={VERSION}",
        ]
        subprocess.run([uv, "pip", "install", "--quiet", "--compile-bytecode", "-p", python, *packages], check=True)
        installed.touch()
    return python


def fleet_weather(case: Case) -> pd.DataFrame:
    """Every farm's runs side by side. Their mean speed goes in `windspeed`, for OpenSTEF's wind power features."""
    farms = [runs.set_index(["issue_time", "valid_time"]).add_prefix(f"{farm}_") for farm, runs in case.weather.items()]
    table = pd.concat(farms, axis=1).sort_index()
    if len((speeds := table.filter(regex="_ws$")).columns):
        table["windspeed"] = speeds.mean(axis=1)
    table = table.reset_index()
    return table[table["valid_time"].between(case.power.index[0], case.power.index[-1])]


def mean_absolute_error(case: Case, total: pd.Series, forecast: pd.DataFrame) -> float:
    """The mean over the case's leads, of the forecasts issued from the split on."""
    errors = []
    for hours in case.leads:
        lead = pd.Timedelta(hours=hours)
        measured = total[case.split + lead :].dropna()
        predicted = forecast[forecast["lead"] == lead].set_index("valid_time")["power"].reindex(measured.index)
        if (answered := predicted.notna().mean()) < 0.99:
            raise SystemExit(f"OpenSTEF answered only {answered:.0%} of {case.name} at a lead of {hours} h")
        errors.append((predicted - measured).abs().mean())
    return float(sum(errors) / len(errors))


def run_openstef(case: Case, cores: int = 2) -> PeerResult:
    """Train up to the case's split, on at most `cores` threads, and score the period after it."""
    python, total = peer_python(), case.power.mean(axis=1, skipna=False)
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], str(cores))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        total.to_frame("power").to_parquet(folder / "power.parquet")
        fleet_weather(case).to_parquet(folder / "weather.parquet")
        options = ["--step", case.step, "--split", case.split.isoformat(), "--cores", cores, "--leads", *case.leads]
        command = [python, "-I", FIT_SCRIPT.resolve(), folder, *map(str, options)]
        subprocess.run(command, cwd=folder, env=os.environ | threads, check=True)
        mae = mean_absolute_error(case, total, pd.read_parquet(folder / "forecast.parquet"))
        return PeerResult(**json.loads((folder / "fit.json").read_text()), mae=mae)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--cores", type=int, default=2)
    asked = parser.parse_args()
    print(f"OpenSTEF {VERSION} on {asked.case}:", run_openstef(load_case(asked.case), asked.cores))


if __name__ == "__main__":
    main()
