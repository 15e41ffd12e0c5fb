"""Regressors, classifiers and folds that know nothing of wind: arrays in, arrays out."""
