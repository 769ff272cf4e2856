"""Tissue means and the partial volume models."""
