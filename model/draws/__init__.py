"""The drawn storms behind every figure, and the one way to add them up for a group of customers."""
