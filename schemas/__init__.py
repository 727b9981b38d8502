"""Contracts for each handoff, and the settings."""
