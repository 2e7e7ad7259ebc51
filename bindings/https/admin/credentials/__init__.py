"""Routes and pages for credentials."""
