select
    period as date,
    sku,
    stamp,
    line,
    quantity,
    -- A row without a sale may have no price.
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
