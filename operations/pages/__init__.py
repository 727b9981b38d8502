"""The situation page: writing it, and serving it with the reports."""
