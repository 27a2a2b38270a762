sources:
  - name: raw
    description: The typed Parquet files that ingestion writes.
    tables:
      - name: orders
        config: { meta: { dagster: { asset_key: [orders] } } }
      - name: skus
        config: { meta: { dagster: { asset_key: [skus] } } }
