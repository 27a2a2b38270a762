"""The paper's general problem, the mixed-integer models of it, and the solvers that run them."""
