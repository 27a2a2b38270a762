{# Counting hashes first takes half the time and memory. #}
{% test one_row_per(model, grain) %}
    select {{ grain }}
    from {{ model }}
    where hash({{ grain }}) in (select hash({{ grain }}) from {{ model }} group by all having count(*) > 1)
    group by all
    having count(*) > 1
{% endtest %}
