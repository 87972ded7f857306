"""Luna's Hyperion, an interrogator of fibre Bragg gratings."""
