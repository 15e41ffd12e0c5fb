"""Fit any forecasting method, run it, and lay its output out as forecast, scenario and episode tables.

Start with `trained.Chain`, which makes every forecast, and `fitting.fit_chain`, which trains one. The package `as_run`
accounts for outages, limits, trips and storms.
"""
