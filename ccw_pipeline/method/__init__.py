"""The mathematics, on arrays. No files and no Dagster."""
