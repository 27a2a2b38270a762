models:
  - name: stg_order_lines
    description: One row per line that counts as demand, dated by the first day of its period.
    columns:
      - { name: date, description: The first day of the period. }
      - { name: sku, description: The ID as text. }
      - { name: stamp, description: When the line was sold. }
      - { name: line, description: The line's number in its export. }
      - { name: quantity, description: Units. }
      - { name: price, description: "Paid per unit, after discounts." }
      - { name: regular_price, description: "Per unit, without a promotion." }
      - { name: cost, description: Per unit. }
      - { name: stock, description: Units on hand after the line. }
      - { name: sold_out, description: The shelf ran empty. }
      - { name: panel, description: "The line is a panel's row, and no single order's." }
    data_tests:
      - holds:
          name: lines_are_paid_or_zero
          description: Each line has a date, a SKU and a quantity, and its price is above zero or absent.
          arguments:
            condition: date is not null and sku <> '' and quantity >= 0 and coalesce(price > 0, true)
