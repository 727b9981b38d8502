"""All that is about Prefect itself: retries, runners, names, progress, artifacts and events."""
