"""From a formula and its variables to a design matrix for each part."""
