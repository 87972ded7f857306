"""Breathing: masks, belts, fibre Bragg gratings, and what other signals betray of it."""
