"""The electrocardiogram: a shared front end, two detectors, and a judge of their beats."""
