"""The paper's failure rate on a user's own lines, and who is then cut off."""
