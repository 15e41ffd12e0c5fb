"""From a user's files to a first `ramp.toml`."""
