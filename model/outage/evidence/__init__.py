"""What outage reports say of one storm: whose they are, why, and whether they are news."""
