"""Types, errors, argument checks, progress and parallel work."""
