"""Samples from a broker, for one bed or a whole ward."""
