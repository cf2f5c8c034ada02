"""Any problem that has a table, as pure functions for JAX."""
