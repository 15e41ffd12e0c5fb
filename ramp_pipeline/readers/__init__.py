"""Read users' files of power, weather, outages and forecasts into DataFrames, in UTC, MW and m/s.

Start at one of the four entry points. Each reads one file, and attaches `file_facts.Facts` to the frame that it
returns, which count the rows left out and hold notes for the user:

- `power.read_power` reads measured power.
- `weather.read_weather` reads weather runs. Its steps are in `nwp/`.
- `outage_rows.read_outages` reads outage messages and stop logs. Its steps are the other `outage_*` modules.
- `forecasts.read_forecast` reads someone else's power forecast, to be scored.

A table of power goes through these steps, and the other readers reuse most of them:

- Find the files: `file_patterns` and `file_names`. `unfinished` spots a file that is still being written.
- Load the cells. `formats/` has a module for each file format, and each gives a `table.Table`. `opening` then gives it
  one time to a row (`wide_tables`, `half_day_columns`) and keeps the rows that `where` asks for (`series_labels`).
- Read what the file says of itself in titles and headings: `statements`, `stated_units`, `stated_zones` and
  `stated_times`. `units` has the spellings of every unit.
- Read the times. `time_columns` finds the columns, and `row_times` puts a row's cells together. `dates`,
  `clock_spellings` and `month_names` parse text; `times` and `local_time` convert to UTC; `numbered_periods`,
  `closing_midnight`, `incomplete_times` and `time_cross_check` each handle one special case.
- Read the values: `numbers`, `sentinels` and `quality_flags`. `power_values` makes them mean MW, with `intervals`,
  `counters` and `held_values`. `series_checks` refuses what is plainly not mean power.
- Join the files of one source: `joining`. If they are turbines', `power_series` and `turbine_names` tell them apart,
  and `turbine_sums` adds them up.

The `*_survey` modules describe a file before any setting is chosen, so that `ramp init` can draft the settings.

A problem with a file has one of three outcomes. A *note* tells the user how a doubt was settled. A bad row is *set
aside*: left out and counted. A file that cannot be read safely is *refused* with an `InputError` that names the cause
and a remedy. No row is dropped in silence.

Conventions: a `source` is the settings of one table in `ramp.toml`. A `column` or `position` is an index from 0 into
`Table.columns`. Arrays have one entry for each row of the table, unless a docstring says otherwise. `series` numbers
the rows that belong together, such as those of one turbine. *Wall* times are readings of a local clock, with no zone.
"""
