models:
  - name: stg_skus
    description: One row per SKU in the SKU table, which may be empty.
    columns:
      - { name: sku, description: The ID as text. }
      - { name: cost, description: Per unit. }
    data_tests:
      - one_row_per:
          name: skus_are_listed_once
          description: No SKU has two rows.
          arguments: { grain: sku }
