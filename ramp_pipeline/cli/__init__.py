"""The `ramp` command, with one module for each subcommand. `main` is the entry point.

A command's docstring is its `--help` text. Commands import the heavy parts of the package only when they run, so that
`ramp --help` is fast.
"""
