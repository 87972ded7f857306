"""Readers of recordings. Each reads in pieces, so that a file of any length fits."""
