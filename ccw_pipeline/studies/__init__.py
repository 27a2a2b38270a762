"""Simulated worlds, and the paper's experiments."""
