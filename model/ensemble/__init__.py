"""Simulated members round an official forecast: their errors, and how those are fitted and checked."""
