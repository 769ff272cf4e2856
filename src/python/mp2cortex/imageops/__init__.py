"""Resampling, smoothing and morphology."""
