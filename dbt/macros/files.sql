{# The only place where a path meets SQL. Column names and SKU IDs never do. #}

{% macro literal(text) -%}
    '{{ text | replace("'", "''") }}'
{%- endmacro %}

{% macro open_sources() %}
    {% set folders = var("folders") %}
    {% set raw = folders.raw | replace("[", "[[]") | replace("*", "[*]") | replace("?", "[?]") %}
    set temp_directory = {{ literal(folders.out ~ "/.spill") }};
    create schema if not exists raw;
    {% for name in ["orders", "skus"] %}
        create or replace view raw.{{ name }} as
        from read_parquet({{ literal(raw ~ "/" ~ name ~ ".parquet") }}, hive_partitioning = false);
    {% endfor %}
{% endmacro %}

{% macro export_parquet() %}
    copy {{ this }} to {{ literal(var("folders").out ~ "/" ~ this.identifier ~ ".parquet") }}
{% endmacro %}
