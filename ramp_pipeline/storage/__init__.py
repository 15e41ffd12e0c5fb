"""Parquet tables, model files and MLflow."""
