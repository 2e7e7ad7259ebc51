"""The three environments, and what is for exercise and test, seen from outside a gateway."""
