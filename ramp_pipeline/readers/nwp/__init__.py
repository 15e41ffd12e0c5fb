"""The steps of `weather.read_weather`. NWP stands for numerical weather prediction.

A file becomes `rows.Rows` by one of two routes:

- `weather_tables` reads a table. `layout` finds its columns, `table_times` reads the issue and valid times, and
  `variables` reads the values, with `compass` for directions such as `WSW`.
- `grids` reads NetCDF and GRIB. `grid_files` opens the file, `grid_axes` finds its positions and times, and
  `grid_winds` finds the angle between the grid and true east.

Both use `points` to choose the points near the farm. Then `speed_units` converts speeds to m/s, and `availability`
supplies issue times where the file has none. `weather_survey` describes a file for `ramp init`.
"""
