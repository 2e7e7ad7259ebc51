"""Routes and pages for retention."""
