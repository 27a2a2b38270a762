"""The price-setting newsvendor: the problem, its promises, and its closed form."""
