{% test one_row_per(model, grain) %}
    select {{ grain }} from {{ model }} group by all having count(*) > 1
{% endtest %}
