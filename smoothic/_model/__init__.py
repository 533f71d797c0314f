"""A call's settings, the problem to solve, its fit, and the record of the answer."""
