"""Forwarding a subscription to its owner's own AMQP 1.0 broker."""

from bindings.common.amqp.broker_settings import BrokerSettings, Name
from bindings.common.plugin import Binding, Context, Plugin, Section


class Approval(BrokerSettings, frozen=True, kw_only=True):
    """A broker to which one entity's subscriptions may go. They give its `name` as `to`."""

    entity: Name
    name: Name


class Settings(Section, frozen=True, kw_only=True):
    brokers: tuple[Approval, ...] = ()

    def __post_init__(self) -> None:
        seen = set()
        for index, broker in enumerate(self.brokers):
            if (broker.entity, broker.name) in seen:
                raise ValueError(
                    f"brokers[{index}].name: {broker.entity} has two brokers named {broker.name}"
                )
            seen.add((broker.entity, broker.name))


def build(context: Context, settings: Settings) -> Binding:
    from bindings.amqp.forwarding.channel import Forwarding

    return Forwarding(context, settings)


plugin = Plugin(Settings, build)
