"""Scripts that make the models which Beatstream ships."""
