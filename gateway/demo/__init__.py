"""`ladr demo`: a whole site, an invented flight, and everyone who is told of it."""
