"""Power predictors."""
