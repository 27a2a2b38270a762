{# Fails on each row for which the condition is false or null. It may query `checked`. #}
{% test holds(model, condition) %}
    with checked as not materialized (select * from {{ model }})
    select * from checked where ({{ condition }}) is not true
{% endtest %}
