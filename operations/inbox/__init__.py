"""The inbox: what has arrived, what is due, and what came of each try."""
