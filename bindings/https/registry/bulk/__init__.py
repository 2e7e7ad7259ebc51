"""Files of records: bulk uploads, downloads and the export of a search."""
