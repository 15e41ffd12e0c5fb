"""Outages, limits, trips and storms: all that makes a farm deliver less than the wind allows.

    delivered power = min(possible power x available share, limit)

The modules hold plain functions on arrays and frames:

    messages      turns outage messages into the available share and the limit that were known at a given time
    reliability   decides how far to believe the messages, by their past accuracy and by the current readings
    possible      estimates possible power from measured power
    power_curve   fits a rough curve of power against forecast wind
    incidents     detects trips and flat output, and estimates how long they last
    storms        models the shutdown in high wind, and the restart

`chain.as_run` applies them to every forecasting method, so that no method has to know of them.
"""
