"""Cleaning and validation of power and weather, as plain functions on frames and arrays.

- Cleaning: `power_cleaning` runs the steps in `ranges`, `meters`, `spikes` and `emd`. `weather_cleaning` is for
  weather runs, and `listed_periods` applies a farm's dated settings.
- Validation: `table_schemas` declares each table, `row_checks` holds rows to it, and `suites` tells a broken month.
  `expectations` runs Great Expectations for both, and `validation_pages` draws its results.
- Reviews of a whole history: `diagnosis` looks for wrong settings, and `leaks` for measurements that pose as forecasts.
"""
