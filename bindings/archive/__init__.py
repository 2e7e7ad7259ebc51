"""Moving old events to archive files."""
