"""Whole datasets: finding their scans, measuring them on Dask, and summing them up."""
