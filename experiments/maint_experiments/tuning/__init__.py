"""Searching an agent's settings: `study` keeps the trials, and `search` runs them."""
