"""Fingertips on lenses: a phone's browser, a local camera, and video files."""
