"""Owners: how the web port knows them, and the pages of their accounts."""
