"""The marginal likelihood of rows in groups, which share normal random effects."""
