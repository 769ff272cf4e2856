"""Signal equations."""
