"""Turn issued forecasts into notices, and deliver them to the control room.

A notice is about an episode, which is one expected ramp, or about an alarm, which is a fault of the data or the
service. `forecast_notices` compares each forecast with what has already been announced, `announcer` queues the
resulting notices in the `outbox`, and `sending` delivers them through the modules in `channels`.
"""
