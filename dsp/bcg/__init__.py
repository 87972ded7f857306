"""The ballistocardiogram: the heart, heard through an accelerometer on the chest."""
