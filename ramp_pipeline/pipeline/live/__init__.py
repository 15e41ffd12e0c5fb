"""Issuing forecasts, archiving them, and scoring them once the measurements are in.

Start at `live_step`, which has the order of the work. `issuer` makes the forecast, `archive` stores it, `snapshot` has
what the page shows, and `announcing` hands it to the alerts. `live_scores` verifies the archive later, and
`skill_watch` warns when `drift` finds that the errors have grown.
"""
