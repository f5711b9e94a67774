"""Example documents for a type, made from its JSON schema so that no field is forgotten."""

import json
import zlib

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

PATIENT, DEVICE = "p-example", "d-example"
TIME_S = 1_790_000_000

# For fields whose limits the schema does not give, or whose value has a meaning elsewhere.
_BY_NAME = {
    "channels": ["F7-T7", "T7-P7"],
    "device": DEVICE,
    "k": 2,
    "n": 5,
    "minutes_base64": "AAECA/8=",
    "number": 20_717,
    "patient": PATIENT,
    "payload": "eyJ2IjogMX0=",
    "upload_sets": ["relative", "tangent"],
    "zone": "Europe/Berlin",
}
_KEYS = {
    "changes": "heartbeat_s",
    "conditions": "device-offline",
    "settings": "heartbeat_s",
    "troubles": "electrodes-off",
    "unresolved": "cloud-model-failed",
}
_JSON_TYPES = {str: "string", int: "integer", list: "array"}


class _QuietSchema(GenerateJsonSchema):
    ignored_warning_kinds = {"skipped-choice", "non-serializable-default"}


def schema_of(kind, mode="validation"):
    return TypeAdapter(kind).json_schema(mode=mode, schema_generator=_QuietSchema)


def examples(kind):
    """Instances with every field off its default and every member of each union, then the barest ones."""
    adapter, schema = TypeAdapter(kind), schema_of(kind)
    documents = [
        document for full in (True, False) for document in _values(schema, schema.get("$defs"), "", full)
    ]
    texts = dict.fromkeys(map(json.dumps, documents))
    return [adapter.validate_json(text) for text in texts]


def _values(schema, definitions, name, full):
    if "$ref" in schema:
        return _values(definitions[schema["$ref"].rpartition("/")[2]], definitions, name, full)
    if members := schema.get("anyOf") or schema.get("oneOf"):
        known = [member for member in members if member.get("type") != "null"]
        if not full and known != members:
            return [None]
        return [value for member in known for value in _values(member, definitions, name, full)]
    if name in _BY_NAME and _JSON_TYPES[type(_BY_NAME[name])] == schema.get("type"):
        return [_BY_NAME[name]]
    if schema.get("type") == "object":
        return _objects(schema, definitions, name, full)
    if "prefixItems" in schema:
        return [[_values(part, definitions, name, full)[0] for part in schema["prefixItems"]]]
    if schema.get("type") == "array":
        return [_values(schema["items"], definitions, name, full)[: schema.get("maxItems")]]
    return [_scalar(schema, name)]


def _objects(schema, definitions, name, full):
    if "properties" not in schema:
        key = schema.get("propertyNames", {}).get("enum", [_KEYS.get(name, "a-key")])[-1]
        inner = schema["additionalProperties"]
        return [{key: value} for value in _values({} if inner is True else inner, definitions, name, full)]
    fields = {
        field: _values(part, definitions, field, full)
        for field, part in schema["properties"].items()
        if "const" in part or field in schema.get("required", ()) or (full and field != "format")
    }
    count = max(map(len, fields.values()), default=1)
    return [{field: values[at % len(values)] for field, values in fields.items()} for at in range(count)]


def _scalar(schema, name):
    """A value that follows from the field's name, so that two fields that are swapped show."""
    if "const" in schema:
        return schema["const"]
    if "enum" in schema:
        return [value for value in schema["enum"] if value != schema.get("default")][-1]
    if schema.get("type") == "boolean":
        return not schema.get("default", False)
    if schema.get("type") in ("integer", "number"):
        return _number(schema, name)
    return f"a-{name.replace('_', '-')}"


def _number(schema, name):
    share = (1 + zlib.crc32(name.encode()) % 997) / 1000
    low = schema.get("minimum", schema.get("exclusiveMinimum", 0))
    high = schema.get("maximum", schema.get("exclusiveMaximum", float("inf")))
    if schema["type"] == "integer":
        value = low + 1 + int(share * min(high - low, 900))
        return value - 1 if value == schema.get("default") else value
    is_length = name.startswith(
        ("every", "lead", "level", "span", "step", "window", "occurrence", "duration")
    )
    if name.endswith("_s") and high > TIME_S and not is_length:
        return TIME_S + round(share * 1000) + 0.25
    return round(low + share * min(high - low, 1 if "risk" in name or name == "threshold" else 90), 3)
