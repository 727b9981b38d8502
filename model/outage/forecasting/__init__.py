"""From members' winds and any reports to customers out, hour by hour."""
