"""The reader of outage reports."""
