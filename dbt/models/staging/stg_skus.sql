select sku, cost
from {{ source("raw", "skus") }}
