name: ccw
version: "1.0.0"
profile: ccw

flags:
  send_anonymous_usage_stats: false
  require_generic_test_arguments_property: true

# The pipeline sets the variables `folders` and `fill_gaps`; see macros/files.sql.
on-run-start: "{{ open_sources() }}"

models:
  ccw:
    staging:
      +materialized: view
    marts:
      # In the pipeline a mart goes straight to its Parquet file, and is never whole in memory.
      +materialized: "{{ 'view' if target.name == 'pipeline' else 'table' }}"
      +post-hook: "{{ export_parquet() }}"
