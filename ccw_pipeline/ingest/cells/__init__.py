"""Giving types to cells: dates, IDs and numbers as people write them."""
