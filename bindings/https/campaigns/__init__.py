"""Test campaigns: their routes and their pages."""
