"""Results as tables and sentences on stdout."""
