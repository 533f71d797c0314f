"""Choosing the terms and the family."""
