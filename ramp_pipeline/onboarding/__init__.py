"""The three ways to start a project.

`ramp init` drafts a `ramp.toml` from a user's files:

    discovery, turbine_files       find the files, and group them into feeds
    project_draft                  writes the text, from the drafts of each farm's feeds
    power_draft, power_columns, reading_delay, weather_draft, provider_draft, fetch_cost, outage_draft
                                   draft the settings of one feed
    questions                      gets what the files cannot tell from an option or from the user

`Project.create` and `RampForecaster` start from DataFrames:

    frame_settings, frame_reading  make settings for the tables, and read them as files are read
    dataframes                     stores them as a project
    frame_history                  validates and cleans them in memory instead

`ramp demo` starts from a simulated fleet: simulation, simulated_stops and demo_project.
"""
