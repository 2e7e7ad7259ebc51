"""Notifications by SMS, through an HTTP gateway (LADR Functional Specification, UN-O-150)."""

from bindings.common.plugin import Binding, Context, Plugin
from bindings.sms.settings import Settings


def build(context: Context, settings: Settings) -> Binding:
    from bindings.sms.channel import SmsChannel

    return SmsChannel(context, settings)


plugin = Plugin(Settings, build)
