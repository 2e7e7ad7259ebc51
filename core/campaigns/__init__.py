"""Test campaigns, by which an integrator's own system earns its accreditation.

LADR Functional Specification, 4.2.2.1 and GN-M-120.
"""
