"""The solver and the searches. Arrays only: no frames, names or families."""
