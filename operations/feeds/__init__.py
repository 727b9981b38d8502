"""The feeds that a user has named, saved into the inbox."""
