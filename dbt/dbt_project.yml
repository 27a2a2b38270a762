name: ccw
version: "1.0.0"
profile: ccw

flags:
  send_anonymous_usage_stats: false
  require_generic_test_arguments_property: true

# The pipeline sets these for each run; see ccw_pipeline/ingest/marts.py.
vars:
  fill_gaps: true
  # A mapping, because dbt would render a plain string as Jinja.
  folders: { raw: raw, out: marts }

on-run-start: "{{ open_sources() }}"

models:
  ccw:
    staging:
      +materialized: view
    marts:
      +materialized: table
      +post-hook: "{{ export_parquet() }}"
