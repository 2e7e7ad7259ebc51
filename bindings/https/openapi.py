"""The OpenAPI 3.1 document, made from the routes and from the types of their bodies."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from bindings.https.replies import PROBLEM, Error
from bindings.https.routes import Answer, Content, ListOf, PatchOf, Route

_REFERENCE = "#/components/schemas/{name}"
_ANY_ERROR = Answer(0, "An error. With 429 and 503 comes Retry-After.", {PROBLEM: Error})
_SECURITY = {
    "certificate": {"type": "mutualTLS", "description": "On the API port."},
    "password": {"type": "http", "scheme": "basic", "description": "On the web port."},
}


def describe(routes: Sequence[Route]) -> dict[str, Any]:
    components = _Components(routes)
    paths: dict[str, dict[str, Any]] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, components)
    return {
        "openapi": "3.1.0",
        "info": {"title": "Location of an Aircraft in Distress Repository", "version": "1"},
        "security": [{name: []} for name in _SECURITY],
        "paths": paths,
        "components": {"schemas": components.schemas, "securitySchemes": _SECURITY},
    }


class _Components:
    def __init__(self, routes: Sequence[Route]) -> None:
        contents = [_ANY_ERROR.content]
        for route in routes:
            contents += [route.body, *(answer.content for answer in route.answers)]
        shapes = (getattr(each, "shape", each) for content in contents for each in content.values())
        types = list(dict.fromkeys(shape for shape in shapes if not isinstance(shape, Mapping)))
        references, self.schemas = msgspec.json.schema_components(types, ref_template=_REFERENCE)
        self._references = dict(zip(types, references, strict=True))

    def content(self, content: Content) -> dict[str, Any]:
        return {media_type: {"schema": self._schema(each)} for media_type, each in content.items()}

    def _schema(self, shape: Any) -> Mapping[str, Any]:
        match shape:
            case Mapping():
                return shape
            case ListOf(item):
                items = {"type": "array", "items": self._references[item]}
                properties = {"items": items, "next": {"type": ["string", "null"]}}
                return {"type": "object", "properties": properties, "required": list(properties)}
            case PatchOf(whole):
                fields = self.schemas[whole.__name__]["properties"].items()
                return {
                    "description": "What is left out stays. A null restores the default.",
                    "type": "object",
                    "properties": {name: _optional(field) for name, field in fields},
                    "additionalProperties": False,
                }
            case _:
                return self._references[shape]


def _optional(field: Mapping[str, Any]) -> dict[str, Any]:
    """Without its default, which a generated client would otherwise send."""
    return {"anyOf": [{k: v for k, v in field.items() if k != "default"}, {"type": "null"}]}


def _operation(route: Route, components: _Components) -> dict[str, Any]:
    in_path = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in re.findall(r"{(\w+)}", route.path)
    ]
    in_query = [
        {"name": each.name, "in": "query", "description": each.description, "schema": each.schema}
        for each in route.query
    ]
    operation: dict[str, Any] = {
        "operationId": route.name,
        "summary": route.summary,
        "tags": [route.topic],
        "parameters": [*in_path, *in_query],
        "responses": {
            **{str(answer.status): _response(answer, components) for answer in route.answers},
            "default": _response(_ANY_ERROR, components),
        },
    }
    if route.body:
        content = components.content(route.body)
        operation["requestBody"] = {"required": not route.body_optional, "content": content}
    if route.public:
        operation["security"] = [{}, {"certificate": []}]
    return operation


def _response(answer: Answer, components: _Components) -> dict[str, Any]:
    # A request can be turned away before its handler sees it, with a status that the route shares.
    content = {**answer.content, **(_ANY_ERROR.content if answer.status >= 400 else {})}
    described = {"content": components.content(content)} if content else {}
    return {"description": answer.description, **described}
