select
    sku,
    min(date) as first_date,
    max(date) filter (quantity > 0) as last_sale,
    count(*) as periods,
    count(*) filter (quantity > 0) as selling_periods,
    count(*) filter (sold_out) as sold_out_periods,
    {{ exact_sum("quantity") }} as units,
    {{ exact_sum("quantity * price") }} as revenue,
    min(price) as lowest_price,
    max(price) as highest_price,
    arg_max(price, date) as last_price,
    arg_max(cost, date) as cost
from {{ ref("daily_demand") }}
group by sku
order by sku
