"""Fit OpenSTEF's `lgbm` preset, and predict the period after a split.

This runs in OpenSTEF's own environment, so it imports nothing from the project. `openstef_peer` starts it.
It reads `power.parquet` and `weather.parquet` in a folder, and writes `forecast.parquet` and `fit.json` there.
"""

import argparse
import json
import time
from datetime import timedelta
from pathlib import Path

import pandas as pd
from openstef_core.datasets import TimeSeriesDataset, VersionedTimeSeriesDataset
from openstef_core.types import LeadTime
from openstef_models.models.forecasting.lgbm_forecaster import LGBMForecaster
from openstef_models.presets import ForecastingWorkflowConfig, create_forecasting_workflow


def by_horizon(power: pd.Series, weather: pd.DataFrame, config: ForecastingWorkflowConfig) -> TimeSeriesDataset:
    """A row for each valid time and horizon, with the newest weather run that had arrived by its issue time.

    Power joins afterwards, because it is the label and has never arrived by then. The preset makes
    features of it only through lags that are at least as long as the horizon.
    """
    runs = weather.rename(columns={"issue_time": "available_at", "valid_time": "timestamp"}).set_index("timestamp")
    known = VersionedTimeSeriesDataset.from_dataframe(runs, config.sample_interval).to_horizons(config.horizons).data
    labelled = known.assign(**{config.target_column: power.reindex(known.index).to_numpy()})
    return TimeSeriesDataset(labelled, config.sample_interval)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--step", type=pd.Timedelta, required=True)
    parser.add_argument("--split", type=pd.Timestamp, required=True)
    parser.add_argument("--leads", type=int, nargs="+", required=True, help="in hours")
    parser.add_argument("--cores", type=int, required=True)
    asked = parser.parse_args()
    power = pd.read_parquet(asked.folder / "power.parquet")["power"]
    weather = pd.read_parquet(asked.folder / "weather.parquet")

    config = ForecastingWorkflowConfig(
        model_id="total",
        model="lgbm",
        horizons=[LeadTime(timedelta(hours=hours)) for hours in asked.leads],
        sample_interval=asked.step.to_pytimedelta(),
        mlflow_storage=None,
    )
    workflow = create_forecasting_workflow(config)
    # The preset's own forecaster, rebuilt because the preset has no setting for threads and would use one.
    workflow.model.forecaster = LGBMForecaster(
        quantiles=config.quantiles, horizons=config.horizons, hyperparams=config.lgbm_hyperparams, n_jobs=asked.cores
    )
    training = by_horizon(power, weather[weather["valid_time"] <= asked.split], config)

    start, cpu_start = time.perf_counter(), time.process_time()
    workflow.fit(training)
    cost = {"fit_seconds": time.perf_counter() - start, "fit_cpu_seconds": time.process_time() - cpu_start}

    recent = by_horizon(power, weather[weather["valid_time"] >= asked.split - config.predict_history], config)
    forecast = workflow.predict(recent, forecast_start=asked.split)
    # The forecast keeps the order of its input rows, but not their horizons.
    leads = recent.data.loc[recent.index >= asked.split, "horizon"]
    if not leads.index.equals(forecast.index):
        raise SystemExit("OpenSTEF's forecast does not have one row for each row of its input")
    table = forecast.median_series.to_frame("power").assign(lead=leads.to_numpy())
    table.rename_axis("valid_time").reset_index().to_parquet(asked.folder / "forecast.parquet")
    (asked.folder / "fit.json").write_text(json.dumps(cost))


if __name__ == "__main__":
    main()
