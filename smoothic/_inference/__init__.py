"""Estimates in the user's units, delta BIC and the bootstrap."""
