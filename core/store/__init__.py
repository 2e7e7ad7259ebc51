"""The journal, the tables derived from it, and the outbox. All of the project's SQL."""
