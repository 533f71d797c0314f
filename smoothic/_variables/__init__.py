"""Evaluating a formula's variables on the rows, and keeping what they learn there."""
