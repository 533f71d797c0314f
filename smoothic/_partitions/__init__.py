"""Rows in a Dask DataFrame. Importing these modules imports Dask."""
