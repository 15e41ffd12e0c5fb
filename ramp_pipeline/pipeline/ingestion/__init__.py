"""From the user's files to validated, cleaned and labelled tables."""
