"""The checks of a fitted model, and the notes on how it was fitted."""
