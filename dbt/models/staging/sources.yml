sources:
  - name: raw
    description: The typed Parquet files that ingestion writes.
    tables:
      - name: orders
        description: The order lines that count as demand.
      - name: skus
        description: One row per SKU that the SKU table or the orders describe.
