{{ config(meta={"dagster": {"ref": {"name": "daily_demand"}}}) }}

with
ordered as (select coalesce(sum(quantity), 0) as units from {{ ref("stg_order_lines") }}),

demanded as (select coalesce(sum(quantity), 0) as units from {{ ref("daily_demand") }})

select ordered.units as ordered, demanded.units as demanded
from ordered, demanded
where abs(ordered.units - demanded.units) > 1e-9 * ordered.units
