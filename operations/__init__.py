"""Running unattended: Prefect's server, the inbox and its ledger, feeds, events and status."""
