{% set contexts = context_columns() %}
{# With fewer SKUs than this, a panel may show all zeros on a day that it was open. #}
{% set zeros_that_mean_closed = 10 %}

with
lines as (
    select
        *,
        if(quantity > 0, price, null) as paid,
        ln(if(quantity > 0 and not panel, quantity, null)) as log_size,
        ln(if(quantity > 0 and not panel, price, null)) as log_price
    from {{ ref("stg_order_lines") }}
),

observed as materialized (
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
        {{ cross_deviations("log_size", "log_price") }} as size_price_spread
    from lines
    group by date, sku
),

open_dates as (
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

cells as (
    {% if fills_gaps() %}
        select open_dates.date, launches.sku
        from (select sku, min(date) as date from observed group by sku) as launches
        inner join open_dates on launches.date <= open_dates.date
    {% else %}
        select date, sku from observed semi join open_dates using (date)
    {% endif %}
),

filled as (
    select
        date,
        sku,
        coalesce(quantity, 0) as quantity,
        last_value(price ignore nulls) over so_far as price,
        observed.price is null and last_value(price ignore nulls) over so_far is not null
            as price_carried,
        last_value(regular_price ignore nulls) over so_far as regular_price,
        coalesce(last_value(observed.cost ignore nulls) over so_far, skus.cost) as cost,
        coalesce(lines, 0) as lines,
        -- A shelf last seen empty stays sold out until a row says otherwise.
        coalesce(sold_out, last_value(stock ignore nulls) over so_far <= 0, false) as sold_out,
        if(stock < 0, 0, stock) as stock,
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
        if(size_spread < 0, 0, size_spread) as size_spread,
        size_price_spread
    from cells
    left join observed using (date, sku)
    left join shared using (date)
    left join {{ ref("stg_skus") }} as skus using (sku)
    window so_far as (partition by sku order by date rows unbounded preceding)
)

select * from filled
-- Where the sales have prices, a SKU begins with its first.
where price is not null or (select count(price) = 0 from observed)
order by sku, date
