"""Download weather runs, measured power and outage messages.

Fetching only writes files under `data/fetched/`, which are then read like a user's own files. `weather_runs`,
`readings` and `outage_fetch` decide what is missing and store it. `dynamical`, `single_runs`, `entsoe`, `web_feed` and
`historian` each talk to one kind of service.
"""
