"""What the assets and commands do to a project, free of Dagster."""
