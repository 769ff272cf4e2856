"""Bias correction and denoising."""
