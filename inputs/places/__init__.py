"""Counties or the user's own areas, and what is known of each."""
