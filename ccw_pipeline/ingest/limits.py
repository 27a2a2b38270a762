"""How large an input may be. Each limit is far above real use, and is refused quickly."""

MAX_FILE_BYTES = 2_000_000_000
"""For one file, both as stored and unpacked."""
MAX_PACKING = 500
"""How many times its size an archive may unpack to. Sales files reach about 20."""
MAX_LINE_BYTES = 100_000
MAX_COLUMNS = 1_000
MAX_LINES = 50_000_000
"""For one file."""
MAX_TITLE_ROWS = 50
MAX_SPAN_YEARS = 30
MAX_CELLS, MAX_CELLS_PER_LINE = 50_000_000, 200
"""A worksheet's cells. ``daily_demand`` may have more rows, unless it has so many for each line."""
MAX_QUANTITY, MAX_AMOUNT = 1e9, 1e15
"""Beyond these, a cell holds something else, such as a barcode."""
MIN_AMOUNT = 1e-6
"""Below this, a number is what rounding left of a zero, as in a price less its discounts."""
