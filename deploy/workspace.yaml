# Copy to /etc/ccw/workspace.yaml. It leads the daemon and the web server to ccw-code.service.
load_from:
  - grpc_server:
      host: 127.0.0.1
      port: 4000
      # Dagster files the state of the schedule and sensors, and each run, under this name.
      location_name: ccw_pipeline.definitions
