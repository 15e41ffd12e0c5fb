"""The control room's page and its API. They show the forecasts that were issued, and never make one.

`routes` has the server, `board` what it knows of the project, and `access` the rules on who may ask.
"""
