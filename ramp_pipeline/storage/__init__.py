"""Everything that a project keeps under its `data/` folder: Parquet tables, model files and MLflow's store."""
