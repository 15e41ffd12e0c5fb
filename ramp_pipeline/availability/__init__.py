"""The farm as it is run: what stands between the wind's power and the grid.

    delivered power = min(possible power x available share, limit)

    messages      outage messages, as an available share and a limit that were known at a time
    reliability   how far messages hold: by their record, and by the readings
    possible      possible power from measured power
    power_curve   what the forecast wind should give
    incidents     trips and flat output, and how long they last
    storms        shutdown in high wind, and restart

These are plain functions on arrays and frames. `chain/` applies them, so that no method knows of them.
"""
