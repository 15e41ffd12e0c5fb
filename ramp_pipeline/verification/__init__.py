"""Score forecasts against measured power.

`scorer` compares forecasts with measurements and collects counts and sums in a `Scorecard`. `findings` turns a
scorecard into tables of scores, and `score_text` formats those for people. `unseen_period` trains on one part of a
history and scores on another.
"""
