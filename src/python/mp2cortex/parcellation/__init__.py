"""Cortical parcellation, and the table by region."""
