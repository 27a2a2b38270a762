"""The path model: each SKU's demand in all periods ahead, from the past situations most like it."""
