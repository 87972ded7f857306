"""`beatstream export`: a run at full speed, written out for other programs and for people."""
