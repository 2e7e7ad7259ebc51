"""Notices to AMHS users, by way of an AMHS/SWIM gateway (ICAO EUR Doc 047). We speak no X.400."""

from typing import Literal

from bindings.common.amqp.broker_settings import BrokerSettings
from bindings.common.plugin import Binding, Context, Plugin

AtsPriority = Literal["SS", "DD", "FF", "GG", "KK"]


class Settings(BrokerSettings, frozen=True, kw_only=True):
    originator: str
    priority: AtsPriority | None = None  # of distress notices: SS in production, else KK


def build(context: Context, settings: Settings) -> Binding:
    from bindings.aftn.amhs.channel import Amhs

    return Amhs(context, settings)


plugin = Plugin(Settings, build)
