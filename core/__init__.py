"""Intake, correlation, areas, access, routing, the journal and its store."""
