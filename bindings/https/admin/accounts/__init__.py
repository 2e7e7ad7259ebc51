"""Routes and pages for accounts."""
