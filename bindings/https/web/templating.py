"""The Jinja environment: where templates are found, and the filters that they use."""

from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import (
    BaseLoader,
    ChoiceLoader,
    Environment,
    FileSystemLoader,
    PrefixLoader,
    StrictUndefined,
)

from bindings.https.web.assets import asset_url
from core.accounts import Role
from core.directory import Directory
from core.identity import identify
from core.reports import Identifiers
from core.rules.projections import aircraft_view
from core.rules.scope_warnings import doubtful_values
from core.times import to_micros
from core.views import AircraftView
from registry.problems import translatable
from schemas.wording.facts import CAUTIONS
from schemas.wording.figures import as_given, degrees_and_minutes, full_time, in_feet, in_knots

_ROLES = {
    Role.ADMINISTRATOR: "Administrator",
    Role.ANSP: "Air traffic services",
    Role.CONTRIBUTOR: "Contributor",
    Role.INSPECTOR: "Beacon inspector",
    Role.NATIONAL_PROVIDER: "National provider of beacon data",
    Role.OPERATOR: "Operator",
    Role.RCC: "Rescue centre",
    Role.STATE: "State",
}
_CHANNELS = {"aftn": "AFTN", "amhs": "AMHS", "amqp": "AMQP", "email": "E-mail", "sms": "SMS"}
# What the registry's pages show in their own language, though the template is not theirs.
_SHARED_TEXTS = {
    "BACK": translatable("Back to the page"),
    "IN_ANOTHER_TAB": translatable(
        "To keep what you typed, do that in another tab, and then reload this page."
    ),
}


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def sentence(text: str) -> str:
    """Add a capital and a full stop. A field's name, such as `data_source`, keeps its case."""
    if "_" not in text.partition(" ")[0]:
        text = text[:1].upper() + text[1:]
    return text if text.endswith(".") else text + "."


def millis(time: datetime) -> int:
    return to_micros(time) // 1000


def salvaged_name(aircraft: Identifiers) -> str:
    """Choose the aircraft identifier for the heading of a quarantined message."""
    return aircraft_name(aircraft_view(Directory(), [*identify(aircraft).names]))


def aircraft_name(aircraft: AircraftView) -> str:
    """Choose the aircraft identifier for the heading of an event."""
    return aircraft.name


def _loader(package: Path) -> BaseLoader:
    """Find "admin/accounts/user.html" at admin/accounts/templates/user.html, and so on."""
    inner = {each.parent.name: _loader(each.parent) for each in package.glob("*/__init__.py")}
    return ChoiceLoader([FileSystemLoader(package / "templates"), PrefixLoader(inner)])


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=_loader(Path(__file__).parents[1]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(
        asset=asset_url, degrees_and_minutes=degrees_and_minutes, CAUTIONS=CAUTIONS
    )
    environment.globals.update(_SHARED_TEXTS, untranslated=str, doubtful_values=doubtful_values)
    environment.filters.update(
        aircraft_name=aircraft_name,
        as_given=as_given,
        channel=lambda name: _CHANNELS.get(name, name.capitalize()),
        full_time=full_time,
        in_feet=in_feet,
        in_knots=in_knots,
        millis=millis,
        role=_ROLES.get,
        salvaged_name=salvaged_name,
        sentence=sentence,
    )
    return environment
