data_tests:
  - name: daily_demand_keeps_every_unit
    description: Daily demand holds as many units as the order lines that count.
