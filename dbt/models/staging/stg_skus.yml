models:
  - name: stg_skus
    description: One row per SKU in the SKU table, which may be empty.
    data_tests:
      - one_row_per:
          name: skus_are_listed_once
          arguments: { grain: sku }
