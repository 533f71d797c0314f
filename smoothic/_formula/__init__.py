"""A formula's text to terms, with R's spellings and meanings."""
