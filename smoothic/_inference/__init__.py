"""Tests and intervals for the coefficients, and the evidence for each term."""
