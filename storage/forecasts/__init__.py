"""Readers of forecast files."""
