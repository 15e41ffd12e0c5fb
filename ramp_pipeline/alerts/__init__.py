"""From issued forecasts to notices that reach the control room."""
