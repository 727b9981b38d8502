"""What keeps a store going unattended: the inbox, the feed, locks, status and pruning."""
