"""`ladr entity` and `user`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from core.accounts import Entity, Role, User
from gateway.cli.options import (
    AsJson,
    ConfigFile,
    author,
    directory_at,
    group,
    writing,
)
from gateway.cli.output import print_listing

if TYPE_CHECKING:
    from core.directory import Directory

entity = group("Organisations, and what their roles let them see.")
user = group("People and systems that act for an entity.")

Name = Annotated[str, typer.Argument(metavar="NAME")]
Codes = Annotated[
    list[str] | None,
    typer.Option("--contributor-code", metavar="NNN", help="A code under which it uploads."),
]
Operators = Annotated[
    list[str] | None,
    typer.Option("--operator", metavar="AAA", help="Its designator, or part of a State's."),
]
Areas = Annotated[
    list[str] | None, typer.Option("--area", metavar="ID", help="An area that an ANSP serves.")
]
State = Annotated[str | None, typer.Option(metavar="XX", help="An ISO 3166 code.")]
_SIGNATURE = typer.Option("--require-signature/--no-require-signature", help="Of its uploads.")


def register(app: typer.Typer) -> None:
    app.add_typer(entity, name="entity")
    app.add_typer(user, name="user")


@entity.command("add")
def add_entity(
    name: Name,
    roles: Annotated[list[Role], typer.Option("--role", case_sensitive=False)],
    codes: Codes = None,
    operators: Operators = None,
    areas: Areas = None,
    state: State = None,
    require_signature: Annotated[bool, _SIGNATURE] = False,
    config: ConfigFile = None,
) -> None:
    """Add an entity, accredited at once. Repeat an option to give several values."""
    from core.operations import accounts

    wanted = Entity(
        name=name,
        roles=tuple(roles),
        contributor_codes=tuple(codes or ()),
        operators=tuple(operators or ()),
        areas=tuple(areas or ()),
        state=state,
        requires_signature=require_signature,
    )
    with writing(config) as txn:
        added = accounts.add_entity(txn, author(), wanted)
    print(f"Added {added.name} ({', '.join(added.roles)}).")
    _warn_of_blind_spots(txn.directory, added)


@entity.command("change")
def change_entity(
    name: Name,
    roles: Annotated[list[Role] | None, typer.Option("--role", case_sensitive=False)] = None,
    codes: Codes = None,
    operators: Operators = None,
    areas: Areas = None,
    state: State = None,
    require_signature: Annotated[bool | None, _SIGNATURE] = None,
    config: ConfigFile = None,
) -> None:
    """Replace what is given and keep the rest. An empty value, as in --area "", clears."""
    from msgspec.structs import replace

    from core.operations import accounts

    lists = {"roles": roles, "contributor_codes": codes, "operators": operators, "areas": areas}
    changes: dict[str, object] = {k: tuple(filter(None, v)) for k, v in lists.items() if v}
    if state is not None:
        changes["state"] = state or None
    if require_signature is not None:
        changes["requires_signature"] = require_signature
    with writing(config) as txn:
        wanted = replace(accounts.find_entity(txn.directory, name), **changes)
        changed = accounts.save_entity(txn, author(), wanted)
    print(f"Changed {changed.name} ({', '.join(changed.roles)}).")
    _warn_of_blind_spots(txn.directory, changed)


@entity.command("list")
def list_entities(as_json: AsJson = False, config: ConfigFile = None) -> None:
    """List the entities."""
    from msgspec.structs import asdict

    entities = sorted(directory_at(config).all(Entity).items())
    rows = [asdict(each) | {"contacts": [c.label for c in each.contacts]} for _, each in entities]
    print_listing(rows, "entities", as_json)


@entity.command("remove")
def remove_entity(name: Name, config: ConfigFile = None) -> None:
    """Remove an entity that has no users left."""
    from core.operations import accounts

    with writing(config) as txn:
        accounts.remove_entity(txn, author(), name)
    print(f"Removed {name}.")


@user.command("add")
def add_user(
    name: Name,
    entity_name: Annotated[str, typer.Option("--entity", metavar="NAME")],
    is_super: Annotated[
        bool, typer.Option("--super", help="May manage what the entity's other users set up.")
    ] = False,
    config: ConfigFile = None,
) -> None:
    """Add a user, who then needs a certificate or a password."""
    from core.operations import accounts

    with writing(config) as txn:
        accounts.add_user(txn, author(), User(name=name, entity=entity_name, is_super=is_super))
    print(f"Added {name} to {entity_name}.")


@user.command("password")
def set_password(name: Name, config: ConfigFile = None) -> None:
    """Set a password, typed twice or read from standard input."""
    from core.operations import accounts
    from core.passwords import hash_password

    accounts.find_user(directory_at(config), name)
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    password_hash = hash_password(password)
    with writing(config) as txn:
        accounts.set_password(txn, author(), name, password_hash)
    print(f"Set the password of {name}.")


@user.command("list")
def list_users(as_json: AsJson = False, config: ConfigFile = None) -> None:
    """List the users."""
    rows = [
        {"name": u.name, "entity": u.entity, "super": u.is_super, "password": bool(u.password_hash)}
        for _, u in sorted(directory_at(config).all(User).items())
    ]
    print_listing(rows, "users", as_json)


@user.command("remove")
def remove_user(name: Name, config: ConfigFile = None) -> None:
    """Remove a user, with their certificates and subscriptions."""
    from core.operations import accounts

    with writing(config) as txn:
        accounts.remove_user(txn, author(), name)
    print(f"Removed {name}.")


def _warn_of_blind_spots(directory: "Directory", added: Entity) -> None:
    """No error, since the import may follow; but a slip of the pen here would mean silence."""
    for area in sorted(set(added.areas) - directory.area_ids):
        print(f"Note: there is no area {area} yet; see `ladr areas import`.", file=sys.stderr)
    if added.state and added.state not in directory.operators_by_state:
        note = f"Note: no operator has the State {added.state} yet; see `ladr operators import`."
        print(note, file=sys.stderr)
