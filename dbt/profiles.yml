ccw:
  target: local
  outputs:
    local:
      type: duckdb
      path: ":memory:"
      threads: 1
      config_options:
        autoinstall_known_extensions: false
