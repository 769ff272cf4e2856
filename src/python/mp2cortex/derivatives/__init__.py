"""Results, and their folders of BIDS derivatives."""
