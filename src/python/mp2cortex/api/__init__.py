"""The public functions, which take any image and check it."""
