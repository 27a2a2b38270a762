"""The demand model: history as matrices, and the boosted model of the next period."""
