"""The predictive distribution of a row, and the answers that it gives."""
