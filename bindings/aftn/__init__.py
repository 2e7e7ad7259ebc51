"""Notices by AFTN, over circuits to a message switch."""
