"""Running decision dates against a home: what is loaded, fanned out, stored and skipped.

``retail`` computes on tables and ``defs`` tells Dagster about it. What lies between belongs here.
"""
