"""The night's HTML report, and the SKU sheets that it shares with ``ccw explain``."""
