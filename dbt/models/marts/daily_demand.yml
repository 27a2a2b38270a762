models:
  - name: daily_demand
    description: >
      One row per SKU and open period (a day, week or month), from the SKU's first sale on.
      A row is computed from lines of its own and earlier periods.
    columns:
      - { name: date, description: The first day of the period. }
      - { name: sku, description: "The ID as text; several parts are joined with a slash." }
      - { name: quantity, description: Units on the lines that count. }
      - { name: price, description: Their quantity-weighted mean price. Null if the sales have none. }
      - { name: price_carried, description: "Nothing sold, so this is the last price seen." }
      - { name: regular_price, description: The last regular price that the sales gave. }
      - { name: cost, description: "The last cost in the orders, or else the SKU table's." }
      - { name: lines, description: The lines or panel rows behind this row. }
      - { name: sold_out, description: "The shelf ran empty, so demand was at least quantity." }
      - { name: stock, description: Units on hand at the end of the period. }
      - { name: line_size, description: Mean units per line. Null in a panel. }
      - { name: size_spread, description: The sum of squared deviations of log line quantity. }
      - name: size_price_spread
        description: The sum of cross deviations of log line quantity and log price.
    data_tests:
      - one_row_per:
          name: one_row_per_sku_and_period
          description: No SKU has two rows for one period.
          arguments: { grain: "sku, date" }
      - holds:
          name: quantities_and_prices_are_sound
          description: Quantities are not negative, and any price is above zero.
          arguments:
            condition: >
              quantity >= 0 and isfinite(quantity * coalesce(price, 1)) and coalesce(price > 0, true)
      - holds:
          name: only_unsold_periods_carry_a_price
          description: A period with a sale does not count as one that only carries a price.
          arguments:
            condition: quantity = 0 or not price_carried

unit_tests:
  - name: price_is_weighted_by_quantity
    model: daily_demand
    given:
      - input: ref("stg_order_lines")
        format: csv
        rows: |
          date,sku,quantity,price,panel
          2024-01-01,a,3,10,false
          2024-01-01,a,1,14,false
      - input: ref("stg_skus")
        rows: [{ sku: a, cost: 6 }]
    expect:
      rows: [{ sku: a, quantity: 4, price: 11, cost: 6, lines: 2, line_size: 2 }]

  - name: gaps_are_zero_but_closed_days_have_no_rows
    model: daily_demand
    overrides:
      vars: { fill_gaps: true }
    given:
      - input: ref("stg_order_lines")
        format: csv
        rows: |
          date,sku,quantity,price,cost,panel
          2024-01-01,a,1,10,,false
          2024-01-02,b,2,5,,false
          2024-01-04,a,1,12,7,false
      - input: ref("stg_skus")
        rows: []
    expect:
      format: csv
      rows: |
        date,sku,quantity,price,price_carried,cost
        2024-01-01,a,1,10,false,
        2024-01-02,a,0,10,true,
        2024-01-04,a,1,12,false,7
        2024-01-02,b,2,5,false,
        2024-01-04,b,0,5,true,

  - name: unknown_gaps_stay_absent_and_zeros_are_observed
    model: daily_demand
    overrides:
      vars: { fill_gaps: false }
    given:
      - input: ref("stg_order_lines")
        format: csv
        rows: |
          date,sku,quantity,price,panel
          2024-01-01,a,1,10,true
          2024-01-01,b,2,5,true
          2024-01-08,a,0,12,true
      - input: ref("stg_skus")
        rows: []
    expect:
      format: csv
      rows: |
        date,sku,quantity,price,price_carried,size_spread
        2024-01-01,a,1,10,false,
        2024-01-08,a,0,12,false,
        2024-01-01,b,2,5,false,
