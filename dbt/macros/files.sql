{# The only place where a path meets SQL. Column names and SKU IDs never do. #}

{% macro literal(text) -%}
    '{{ text | replace("'", "''") }}'
{%- endmacro %}

{# DuckDB reads a path as a glob. #}
{% macro pattern(path) -%}
    {{ literal(path | replace("[", "[[]") | replace("*", "[*]") | replace("?", "[?]")) }}
{%- endmacro %}

{#
    The pipeline passes its folders as a mapping, because dbt would render a plain string as Jinja.
    By hand, the home is read where CCW_HOME says, and nothing is written into it.
#}
{% macro raw_file(name) -%}
    {% set raw = var("folders", {}).raw or env_var("CCW_HOME", "../ccw-home") ~ "/raw" %}
    {{- pattern(raw ~ "/" ~ name) }}
{%- endmacro %}

{% macro open_sources() %}
    create schema if not exists raw;
    {% for name in ["orders", "skus"] %}
        create or replace view raw.{{ name }} as
        from read_parquet({{ raw_file(name ~ ".parquet") }}, hive_partitioning = false);
    {% endfor %}
{% endmacro %}

{# Whether an absent row means that nothing sold. By hand, it is as the home was last read. #}
{% macro fills_gaps() %}
    {% if var("fill_gaps", none) is not none or not execute %}
        {{ return(var("fill_gaps", true)) }}
    {% endif %}
    {% set summary = run_query("select content from read_text(" ~ raw_file("orders.json") ~ ")") %}
    {{ return(fromjson(summary[0][0]).gaps != "unknown") }}
{% endmacro %}

{% macro export_parquet() %}
    {% if var("folders", none) %}
        {% set file = var("folders").out ~ "/" ~ this.identifier ~ ".parquet" %}
        copy {{ this }} to {{ literal(file) }};
        create or replace view {{ this }} as
        from read_parquet({{ pattern(file) }}, hive_partitioning = false)
    {% endif %}
{% endmacro %}
