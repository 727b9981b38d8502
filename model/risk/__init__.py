"""What many past storms say of a year, and of the storm at hand."""
