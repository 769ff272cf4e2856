"""Errors, threads, progress and provenance."""
