"""A user's own lines: shapes from a GIS, or tables of buses and edges."""
