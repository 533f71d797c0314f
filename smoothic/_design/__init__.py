"""From a formula and a frame to matrices. Knows no family."""
