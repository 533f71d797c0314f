"""The public results. Their methods delegate."""
