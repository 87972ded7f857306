"""The photoplethysmogram: finger clips, wristbands and cameras."""
