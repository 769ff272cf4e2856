"""Quality control: the metrics, their limits and the verdict."""
