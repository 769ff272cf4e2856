"""Laplacian cortical thickness: the ribbon, its streamlines and depth."""
