ccw:
  target: local
  outputs:
    # By hand. The database is a file, so that `dbt docs generate` finds what `dbt build` made.
    local:
      type: duckdb
      path: target/ccw.duckdb
      threads: 1
      config_options:
        autoinstall_known_extensions: false
    pipeline:
      type: duckdb
      path: ":memory:"
      threads: 1
      config_options:
        autoinstall_known_extensions: false
        # The night goes on in this process, so DuckDB gives back what it no longer uses.
        allocator_flush_threshold: 16MB
        allocator_bulk_deallocation_flush_threshold: 16MB
        # Each run has a folder of its own to spill into, and so gets a fresh database.
        temp_directory: "{{ var('folders', {}).spill or '' }}"
