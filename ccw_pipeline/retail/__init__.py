"""The job on tables: reading files, training sets, grids, baselines, policies, evaluation."""
