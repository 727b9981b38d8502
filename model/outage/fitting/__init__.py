"""Fitting the peaks and the restoration to past storms."""
