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
MAX_CELLS = 50_000_000
"""For a worksheet's cells, and for the rows of ``daily_demand``."""
MAX_CELLS_PER_LINE = 200
"""``daily_demand`` may exceed ``MAX_CELLS`` while it has at most this many rows per order line."""
MAX_QUANTITY = 1e9
MAX_AMOUNT = 1e15
"""Beyond these two, a cell holds something else, such as a barcode."""
MIN_AMOUNT = 1e-6
"""Below this, a number is what rounding left of a zero, as in a price less its discounts."""
CENT = 0.0101
"""How far apart rounding to the cent may leave two equal amounts, with room for float error."""
