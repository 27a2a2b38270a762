"""An order with a lead time: its terms, its schedule, its value and the figures that explain it."""
