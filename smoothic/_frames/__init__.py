"""Reading a data frame: its columns, labels, weights and missing values."""
