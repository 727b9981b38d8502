"""The events that a run raises, and their delivery to Prefect."""
