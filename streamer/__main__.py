"""`python -m beatstream`."""

from beatstream.ui.cli import main

main()
