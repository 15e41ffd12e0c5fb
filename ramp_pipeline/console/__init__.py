"""The control room's page and its API. They show what was issued, and never forecast."""
