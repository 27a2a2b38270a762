"""Dagster wiring only: assets, checks, partitions, jobs, the schedule and resources."""
