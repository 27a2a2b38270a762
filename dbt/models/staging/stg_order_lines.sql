select
    period as date,
    coalesce(replaced_by, sku) as sku,
    stamp,
    line,
    quantity,
    -- A row without a sale has no price, nor has a free line or one in another currency.
    if(price > 0, price, null) as price,
    regular_price,
    cost,
    stock,
    sold_out or coalesce(stock <= 0, false) as sold_out,
    {% for column in context_columns() %}
        {{ column.name }},
    {% endfor %}
    panel
from {{ source("raw", "orders") }}
left join (
    select sku, replaced_by from {{ source("raw", "skus") }} where replaced_by is not null
) as successors using (sku)
