"""Running the stages: the list of steps, and what is loaded, fanned out, stored and skipped."""
