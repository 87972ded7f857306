"""One async adapter for each kind of input, yielding timestamped chunks."""
