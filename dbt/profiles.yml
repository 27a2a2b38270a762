ccw:
  target: local
  outputs:
    # By hand. The database is a file, so that `dbt docs generate` finds what `dbt build` made.
    local:
      type: duckdb
      path: target/ccw.duckdb
      threads: 1
      config_options: &options
        autoinstall_known_extensions: false
    pipeline:
      type: duckdb
      path: ":memory:"
      threads: 1
      config_options: *options
