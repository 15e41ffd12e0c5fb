"""What each asset and command does to a project, free of Dagster."""
