"""The site as a SWIM service, in the form of EUROCONTROL's Service Metadata Schema, version 2."""

from bindings.https.swim.description import describe_service
from bindings.https.swim.offer import Offer

__all__ = ["Offer", "describe_service"]
