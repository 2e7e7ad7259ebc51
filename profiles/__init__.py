"""What is for exercise and test: invented flights, seen from outside a gateway."""
