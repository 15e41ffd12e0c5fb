"""Regressors, classifiers and cross-validation folds that know nothing of wind. They take and return arrays.

Fitted models are dataclasses of plain arrays, so they are stored without pickle, and a forecast does not need to import
the library that trained them. `methods.scenarios` explains the labels Tuned, Guard, Budget and Derived.
"""
