"""A first project: drafted from a user's files, made from DataFrames, or simulated."""
