"""The simulator: signals whose every beat is known."""
