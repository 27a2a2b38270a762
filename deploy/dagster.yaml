# Copy to $DAGSTER_HOME/dagster.yaml.
telemetry:
  enabled: false
nux:
  enabled: false
# Ends runs that never start, and nights that outlast their twelve hours.
run_monitoring:
  enabled: true
# The sensors tick every minute.
retention:
  sensor:
    purge_after_days: 7
