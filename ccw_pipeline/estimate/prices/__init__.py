"""What is known of prices: the regular ones, their effect, their tests, and those allowed."""
