"""The conformance kit. It sees a gateway only over the wire, through clients that are not ours."""

from profiles.conformance.checks import CHECKS, select
from profiles.conformance.endpoint import Endpoint
from profiles.conformance.options import Holder, Options
from profiles.conformance.running import run

__all__ = ["CHECKS", "Endpoint", "Holder", "Options", "run", "select"]
