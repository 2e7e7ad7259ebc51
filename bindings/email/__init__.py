"""Notifications by e-mail (LADR Functional Specification, UN-M-130)."""

from bindings.common.plugin import Binding, Context, Plugin
from bindings.email.settings import Settings


def build(context: Context, settings: Settings) -> Binding:
    from bindings.email.channel import EmailChannel

    return EmailChannel(context, settings)


plugin = Plugin(Settings, build)
