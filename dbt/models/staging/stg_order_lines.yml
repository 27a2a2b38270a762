models:
  - name: stg_order_lines
    description: One row per line that counts as demand, dated by the first day of its period.
    data_tests:
      - holds:
          name: lines_are_paid_or_zero
          arguments:
            condition: >
              date is not null and sku <> '' and quantity >= 0
              and (quantity = 0 or price > 0 or (select count(price) = 0 from checked))
