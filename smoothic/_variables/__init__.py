"""Evaluating a formula's variables, with the levels and knots of the training rows."""
