"""`--record`, and the replay of what it wrote. docs/recording.md describes the format."""
