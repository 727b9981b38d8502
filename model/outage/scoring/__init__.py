"""The forecast's skill on storms that it was not fitted to."""
