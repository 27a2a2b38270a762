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
      +materialized: table
      +post-hook: "{{ export_parquet() }}"
