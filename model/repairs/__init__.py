"""Broken poles, spans down, and the workers who mend them."""
