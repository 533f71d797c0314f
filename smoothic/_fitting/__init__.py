"""Running a call, from its arguments to the record of the fitted model."""
