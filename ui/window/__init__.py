"""The bedside window. Only `probe` can be imported where Qt does not load."""
