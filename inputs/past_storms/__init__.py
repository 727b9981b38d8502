"""Past storms and their outages, for fitting and scoring."""
