"""The workbench behind `beatstream review`."""
