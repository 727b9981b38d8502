"""Running unattended: `galeline serve`, `galeline status`, and a folder for each of their jobs."""
