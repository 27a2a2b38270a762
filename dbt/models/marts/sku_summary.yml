models:
  - name: sku_summary
    description: >
      One row per SKU, over its whole history. It is for people to browse: no decision reads it,
      because it has seen every date.
    columns:
      - { name: sku, description: The ID as text. }
      - { name: first_date, description: The first period with a row. }
      - { name: last_sale, description: The last period with a sale. }
      - { name: periods, description: Periods with a row. }
      - { name: selling_periods, description: Periods with a sale. }
      - { name: sold_out_periods, description: Periods in which the shelf ran empty. }
      - { name: units, description: Units sold. }
      - { name: revenue, description: Takings. }
      - { name: lowest_price, description: The lowest price of a period. }
      - { name: highest_price, description: The highest price of a period. }
      - { name: last_price, description: The last period's price. }
      - { name: cost, description: The last cost per unit. }
    data_tests:
      - holds:
          name: summaries_are_consistent
          description: A SKU sells in no more periods than it has, and its last price is in its range.
          arguments:
            condition: >
              selling_periods <= periods
              and (highest_price is null or last_price between lowest_price and highest_price)

unit_tests:
  - name: summary_spans_the_history
    model: sku_summary
    given:
      - input: ref("daily_demand")
        format: csv
        rows: |
          date,sku,quantity,price
          2024-01-01,a,2,10
          2024-01-02,a,1,8
          2024-01-03,a,0,8
    expect:
      rows: [{ last_sale: 2024-01-02, periods: 3, units: 3, revenue: 28, last_price: 8 }]
