{#
    A sum of doubles depends on the order of its terms, and so on threads and file splits.
    These add in fixed point, which gives the same bits in any order.
#}

{% macro exact_sum(term) -%}
    (sum((({{ term }}) * pow(2, 60))::hugeint)::double / pow(2, 60))
{%- endmacro %}

{# The mean of equal values is that value: rounding must not look like a change of price. #}
{% macro exact_mean(value, weight="1") -%}
    case
        when min({{ value }}) = max({{ value }}) then min({{ value }})
        else {{ exact_sum(value ~ " * " ~ weight) }}
            / {{ exact_sum("if(" ~ value ~ " is null, 0, " ~ weight ~ ")") }}
    end
{%- endmacro %}

{# The sum of the products of two columns' deviations from their means. #}
{% macro cross_deviations(x, y) -%}
    case
        when min({{ x }}) = max({{ x }}) or min({{ y }}) = max({{ y }}) then 0
        else {{ exact_sum(x ~ " * " ~ y) }} - {{ exact_sum(x) }} * {{ exact_sum(y) }} / count({{ x }})
    end
{%- endmacro %}
