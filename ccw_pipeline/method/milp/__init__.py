"""The paper's solution framework: its models, each written once, and the solvers that run them."""
