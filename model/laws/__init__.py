"""Stylised storms, and the laws of damage and loss fitted to them or to members."""
