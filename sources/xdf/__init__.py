"""XDF, the file format of Lab Streaming Layer and of our own recordings."""
