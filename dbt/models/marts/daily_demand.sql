{% set contexts = context_columns() %}
{# With fewer SKUs than this, a panel may show all zeros on a day that it was open. #}
{% set zeros_that_mean_closed = 10 %}

with
-- Two periods that share a hash are merely aggregated without need.
repeated as materialized (
    select hash(date, sku) as cell from {{ ref("stg_order_lines") }} group by all having count(*) > 1
),

lines as not materialized (
    select
        *,
        hash(date, sku) as cell,
        if(quantity > 0, price, null) as paid,
        ln(if(quantity > 0 and not panel, quantity, null)) as log_size,
        ln(if(quantity > 0 and not panel, price, null)) as log_price,
        if(price is not null, log_size, null) as log_paid_size
    from {{ ref("stg_order_lines") }}
),

-- A period with one line, as in any panel, needs no aggregation: that would take most of the time.
single as not materialized (
    select
        date,
        sku,
        quantity,
        price,
        regular_price,
        cost,
        1 as lines,
        sold_out,
        stock,
        {% for column in contexts %}
            {{ column.name }},
        {% endfor %}
        if(log_size is not null, quantity, null) as line_size,
        if(log_size is not null, 0, null) as size_spread,
        if(coalesce(log_size, log_price) is not null, 0, null) as size_price_spread
    from lines
    anti join repeated using (cell)
),

aggregated as materialized (
    select
        date,
        sku,
        {{ exact_sum("quantity") }} as quantity,
        coalesce({{ exact_mean("paid", "quantity") }}, min(price)) as price,
        arg_max(regular_price, (stamp, regular_price))
            filter (regular_price is not null) as regular_price,
        arg_max(cost, (stamp, cost)) filter (cost is not null) as cost,
        count(*) as lines,
        bool_or(sold_out) as sold_out,
        arg_max(stock, (stamp, line, stock)) filter (stock is not null) as stock,
        {% for column in contexts %}
            {{ exact_mean(column.name) if column.is_float() else most_frequent(column.name) }}
                as {{ column.name }},
        {% endfor %}
        if(count(log_size) > 0, {{ exact_sum("quantity") }} / count(log_size), null) as line_size,
        {{ cross_deviations("log_size", "log_size") }} as size_spread,
        {{ cross_deviations("log_paid_size", "log_price") }} as size_price_spread
    from lines
    semi join repeated using (cell)
    group by date, sku
),

observed as not materialized (from single union all from aggregated),

open_dates as materialized (
    select date
    from observed
    group by date
    having max(quantity) > 0 or count(*) < {{ zeros_that_mean_closed }}
),

-- A context that all SKUs have shared so far, such as the weather, holds for those unsold too.
shared as (
    select
        date,
        {% for column in contexts %}
            if(
                bool_and(min({{ column.name }}) = max({{ column.name }})) over (order by date),
                min({{ column.name }}),
                null
            ) as shared_{{ column.name }},
        {% endfor %}
    from observed
    group by date
),

expected as (
    select date, count(*) over (order by date desc) as periods_since from open_dates
),

-- Only these SKUs have anything to fill in. The window that does it is slow.
incomplete as materialized (
    select sku, min(date) as launch
    from observed
    left join expected using (date)
    group by sku
    having
        count(sold_out) < count(*)
        {% for column in ["price", "regular_price", "cost"] %}
            or count({{ column }}) not in (0, count(*))
        {% endfor %}
        {% if fills_gaps() %}
            or count(periods_since) < coalesce(arg_min_null(periods_since, date), 'inf'::double)
        {% endif %}
),

cells as (
    {% if fills_gaps() %}
        select date, sku from incomplete inner join open_dates on launch <= date
    {% else %}
        select date, sku
        from observed
        semi join incomplete using (sku)
        semi join open_dates using (date)
    {% endif %}
),

filled as (
    select
        date,
        sku,
        coalesce(quantity, 0) as quantity,
        last_value(price ignore nulls) over so_far as price,
        coalesce(observed.quantity, 0) = 0
            and observed.price is null
            and last_value(price ignore nulls) over so_far is not null
            as price_carried,
        last_value(regular_price ignore nulls) over so_far as regular_price,
        last_value(cost ignore nulls) over so_far as cost,
        coalesce(lines, 0) as lines,
        -- A shelf last seen empty stays sold out until a row says otherwise.
        coalesce(sold_out, last_value(stock ignore nulls) over so_far <= 0, false) as sold_out,
        stock,
        {% for column in contexts %}
            if(
                lines is null,
                coalesce(
                    shared_{{ column.name }}, last_value({{ column.name }} ignore nulls) over so_far
                ),
                {{ column.name }}
            ) as {{ column.name }},
        {% endfor %}
        line_size,
        size_spread,
        size_price_spread
    from cells
    left join (from observed semi join incomplete using (sku)) as observed using (date, sku)
    left join shared using (date)
    window so_far as (partition by sku order by date rows unbounded preceding)
),

complete as (
    select *, false as price_carried
    from observed
    anti join incomplete using (sku)
    semi join open_dates using (date)
),

unpriced as (
    select sku, min(date) as first_sale from observed where price is null and quantity > 0 group by sku
)

select
    periods.* replace (
        coalesce(periods.cost, skus.cost) as cost,
        if(stock < 0, 0, stock) as stock,
        if(size_spread < 0, 0, size_spread) as size_spread
    )
from (from filled union all by name from complete) as periods
left join {{ ref("stg_skus") }} as skus using (sku)
left join unpriced using (sku)
-- Where the sales have prices, a SKU begins with its first, or with a sale that has none.
where price is not null or date >= first_sale or (select count(price) = 0 from observed)
order by periods.sku, date
