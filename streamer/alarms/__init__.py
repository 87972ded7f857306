"""From the events of one patient's streams to alarms, and to one rate for the bed."""
