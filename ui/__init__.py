"""What people touch: the command line, the terminal view and the window."""
