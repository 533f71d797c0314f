"""A call's settings, the fitted record, and names and units for arrays."""
