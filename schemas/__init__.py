"""XSDs, and codecs between wire formats and the core's types."""
