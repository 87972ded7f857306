"""Measures Beatstream against its targets, and beside its peers."""
