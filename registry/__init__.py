"""The beacon registry's rules and storage (C/S D.001, the IBRD's functional requirements)."""
