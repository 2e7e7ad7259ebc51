"""Linking sites on PostgreSQL, watching the link, and recovering a site from its peer."""
