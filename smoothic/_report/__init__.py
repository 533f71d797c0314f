"""Tables for people to read, in four formats."""
