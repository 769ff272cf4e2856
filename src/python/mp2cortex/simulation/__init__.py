"""Simulated heads and phantoms with known truth, and the experiments of the papers."""
