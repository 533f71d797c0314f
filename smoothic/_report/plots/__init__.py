"""Plots, drawn from plain tables. Importing these modules imports matplotlib."""
