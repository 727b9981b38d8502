"""Prefect's life: starting or reaching its server, and its record of our runs."""
