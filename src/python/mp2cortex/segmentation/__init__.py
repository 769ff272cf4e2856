"""Template registration, brain extraction, structures and tissue classes."""
