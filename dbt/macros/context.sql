{# The context columns of the orders. They are numbered, so no name that a user chose is in SQL. #}
{% macro context_columns() %}
    {% set orders = api.Relation.create(schema="raw", identifier="orders") %}
    {% set found = [] %}
    {% for column in adapter.get_columns_in_relation(orders) if column.name.startswith("context_") %}
        {% do found.append(column) %}
    {% endfor %}
    {{ return(found) }}
{% endmacro %}

{# Unlike a bare `mode`, this breaks a tie the same way whatever the order of the lines. #}
{% macro most_frequent(column) -%}
    if(min({{ column }}) = max({{ column }}), min({{ column }}), list_mode(list_sort(list({{ column }}))))
{%- endmacro %}
