"""Choosing terms: the searches, and the guard that limits them."""
