"""The names that users, scripts and other releases depend on, as a tree that can be saved and compared.

A surface maps each path, a tuple of names, to a set of facts about it, such as its type and its choices.
"""

import ast
import inspect
import json
import re
import tomllib
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from unittest.mock import Mock

from tests.released import commands, current
from tests.released.examples import schema_of
from tests.released.operator_commands import operator_outputs

REQUIRED = "required"


def public_names():
    """Return each `module:name` in the table of the manual's page on the Python API."""
    page = (commands.ROOT / "docs/researcher/python-api.md").read_text("utf-8")
    return [
        f"{module}:{name}"
        for module, names in re.findall(r"^\| `([\w.]+)` \|(.*?)\|", page, re.MULTILINE)
        for name in re.findall(r"`([\w.]+)`", names)
    ]


def broken(released, present):
    """What is gone, and what a user of the release must now give. Other additions do not count."""
    problems = []
    for path, facts in released.items():
        if path in present:
            problems += [f"{_show(path)} lost {fact}" for fact in sorted(facts - present[path] - {REQUIRED})]
        elif len(path) == 1 or path[:-1] in present:
            problems.append(f"{_show(path)} is gone")
    for path, facts in present.items():
        if REQUIRED in facts and REQUIRED not in released.get(path, ()) and path[:-1] in released:
            problems.append(f"{_show(path)} is now required")
    return problems


def to_text(surface):
    return "".join(
        "  " * (len(path) - 1) + " :: ".join([path[-1], *filter(None, [" | ".join(sorted(facts))])]) + "\n"
        for path, facts in sorted(surface.items())
    )


def from_text(text):
    surface, path = {}, ()
    for line in text.splitlines():
        name, _, facts = line.lstrip().partition(" :: ")
        path = (*path[: (len(line) - len(line.lstrip())) // 2], name)
        surface[path] = set(filter(None, facts.split(" | ")))
    return surface


def command_line(fixtures):
    surface = {}

    def add(command, path):
        surface[path] = set()
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            kind = getattr(each, "type_descriptor", None) or each.type  # it depends on Typer's version
            facts = {f"={choice}" for choice in getattr(kind, "choices", None) or ()}
            facts |= {REQUIRED} if each.required else set()
            facts |= {"repeatable"} if each.multiple or each.nargs == -1 else set()
            facts |= {f"${each.envvar}"} if each.envvar else set()
            if each in arguments:
                surface[*path, f"argument {arguments.index(each) + 1}"] = facts | {
                    (each.metavar or each.name).upper()
                }
            else:
                facts.add("switch" if each.is_flag else "takes a value")
                surface.update({(*path, flag): facts for flag in (*each.opts, *each.secondary_opts)})
        for name, child in getattr(command, "commands", {}).items():
            add(child, (*path, name))

    add(commands.root_command(), ("preictal",))
    return surface


def api(fixtures):
    spec, surface = json.loads(current.openapi()), {}
    for route, methods in spec["paths"].items():
        for method, operation in methods.items():
            path = (f"{method.upper()} {route}",)
            roles = re.search(r"Roles: (.*)\.$", operation["description"])[1].split(", ")
            surface[path] = {f"operationId {operation['operationId']}", *(f"role {role}" for role in roles)}
            for parameter in operation.get("parameters", ()):
                place = (*path, f"{parameter['in']} {parameter['name']}")
                surface |= _of_schema(place, [parameter["schema"]], spec, is_input=True)
                surface[place] |= {REQUIRED} if parameter.get("required") else set()
            if body := operation.get("requestBody"):
                schema = body["content"]["application/json"]["schema"]
                surface |= _of_schema((*path, "request"), [schema], spec, is_input=True)
                surface[*path, "request"] |= {REQUIRED} if body.get("required") else set()
            for status, response in operation["responses"].items():
                if status.startswith("2"):
                    schema = response["content"]["application/json"]["schema"]
                    surface |= _of_schema((*path, f"response {status}"), [schema], spec, is_input=False)
    return surface


def web_routes(fixtures):
    routes = [
        resource["Properties"]["RouteKey"]
        for resource in commands.template()["Resources"].values()
        if resource["Type"] == "AWS::ApiGatewayV2::Route"
    ]
    routes += [f"GET {path}" for path in current.console_files() if not re.search("/[0-9a-f]{16}/", path)]
    routes += [f"POST {path}" for path in current.SESSION_ROUTES]
    scripts = {file.name: file.text for file in current.console_files().values()}
    for prefix, (script, pattern) in current.CONSOLE_PAGES.items():
        routes += [f"console {prefix}{page}" for page in re.findall(pattern, scripts[script])]
    return {(route,): set() for route in routes} | of_type("sign-in request", current.SignIn) | _sign_in()


def _sign_in():
    """The keys of the answer, and the cookie that signed-in browsers hold. Cognito is a stub."""
    tokens, cognito = {"AccessToken": "a", "RefreshToken": "b", "ExpiresIn": 1}, Mock()
    cognito.initiate_auth.return_value = {"AuthenticationResult": tokens}
    settings = SimpleNamespace(public_url="https://example.test", user_pool_client="client")
    request = {
        "rawPath": "/console/session/sign-in",
        "headers": {"host": "example.test", "origin": settings.public_url},
        "body": json.dumps({"email": "sam@example.test", "password": "a password"}),
    }
    answer = current.answer_session(SimpleNamespace(cognito=cognito, settings=settings), request)
    cookies = {("sign-in cookie",): {cookie.partition("=")[0] for cookie in answer["cookies"]}}
    return cookies | {path: set() for path in _paths(("sign-in response",), json.loads(answer["body"]))}


def json_outputs(fixtures):
    surface = {}
    with TemporaryDirectory() as folder:
        printed = commands.local_outputs(fixtures, Path(folder))
        printed |= operator_outputs(fixtures, Path(folder))
    for name, document in printed.items():
        surface |= {path: set() for path in _paths((name,), document)}
    for name, place in current.VIEWS.items():
        surface |= of_type(f"fields of {name}", resolve_name(place), is_input=False)
    return surface


def formats(fixtures):
    """Every key and allowed value of what is sent or stored. A fixture shows only one value of each."""
    places = {f"lane {lane}": kind for lane, (kind, _) in current.LANES.items()} | current.DOCUMENTS
    places |= {f"item {name}": place for name, place in current.ITEMS.items()}
    places |= {f"state row {name}": place for name, place in current.STATE_ROWS.items()}
    surface = of_type("batch header", current.Header)
    for name, place in places.items():
        surface |= of_type(name, resolve_name(place))
    return surface


def config(fixtures):
    return of_type("config", current.Config)


def environment(fixtures):
    """The variables that the code names in full, and the values that an alarm command is given."""
    project = tomllib.loads((commands.ROOT / "pyproject.toml").read_text())
    names = set(commands.template()["Globals"]["Function"]["Environment"]["Variables"])
    for package in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        for path in (commands.ROOT / package).rglob("*.py"):
            if "PREICTAL_" in (source := path.read_text()):
                nodes = ast.walk(ast.parse(source))
                names |= {str(node.value) for node in nodes if isinstance(node, ast.Constant)}
    surface = {(name,): set() for name in names if re.fullmatch("PREICTAL_[A-Z_]+", name)}
    shown = of_type("", current.OutputState)
    for name, field in (("PREICTAL_SOUND", "sound"), ("PREICTAL_STATE", "state")):
        if (name,) in surface:
            surface[name,] = shown["", field]
    return surface


def template(fixtures):
    """CloudFormation deletes a resource whose logical id changes, with all that it holds."""
    parts = commands.template()
    surface = {(section,): set() for section in ("Parameters", "Outputs", "Resources")}
    for name, parameter in parts["Parameters"].items():
        facts = {parameter["Type"], *(f"={value}" for value in parameter.get("AllowedValues", ()))}
        surface["Parameters", name] = facts if "Default" in parameter else facts | {REQUIRED}
    surface |= {("Outputs", name): set() for name in parts["Outputs"]}
    for name, resource in parts["Resources"].items():
        indexes = resource.get("Properties", {}).get("GlobalSecondaryIndexes", ())
        surface["Resources", name] = {resource["Type"], *(f"index {each['IndexName']}" for each in indexes)}
    return surface


def python_api(fixtures):
    surface = {}
    for name in public_names():
        found = resolve_name(name)
        is_error = inspect.isclass(found) and issubclass(found, Exception)
        surface[name,] = {f"is {base.__name__}" for base in found.__mro__[1:-1]} if is_error else set()
        if is_error or not callable(found):
            continue
        for at, parameter in enumerate(inspect.signature(found).parameters.values(), 1):
            facts = set() if parameter.kind is parameter.POSITIONAL_ONLY else {"keyword"}
            facts |= set() if parameter.kind is parameter.KEYWORD_ONLY else {f"position {at}"}
            surface[name, parameter.name] = facts | (
                {REQUIRED} if parameter.default is parameter.empty else set()
            )
    return surface


def named_choices(fixtures):
    """Values that flags, requests and bundles take as free text."""
    tables = {
        "feature sets": current.FEATURE_SETS,
        "methods": current.METHODS,
        "classifiers": current.CLASSIFIERS,
        "alarm rules": current.RULES,
    }
    return {(name,): {f"={choice}" for choice in table} for name, table in tables.items()}


SECTIONS = {
    "api": api,
    "command-line": command_line,
    "config": config,
    "environment": environment,
    "formats": formats,
    "json-outputs": json_outputs,
    "named-choices": named_choices,
    "python-api": python_api,
    "template": template,
    "web-routes": web_routes,
}


def _show(path):
    return " > ".join(path)


def _paths(path, document):
    """Only keys: a null says nothing of a type. An audit entry's `details` vary with its action."""
    yield path
    if isinstance(document, list):
        for each in document:
            yield from _paths(path, each)
    elif isinstance(document, dict) and path[-1] != "details":
        for key, value in document.items():
            yield from _paths((*path, key), value)


def of_type(name, kind, is_input=True):
    schema = schema_of(kind, "validation" if is_input else "serialization")
    return _of_schema((name,), [schema], schema, is_input)


def _of_schema(path, schemas, root, is_input, above=()):
    """A union's members are merged, so that a type may become one member of a union."""
    members = [member for schema in schemas for member in _members(schema, root)]
    members = [member for member in members if not any(member is each for each in above)]
    facts = {member["type"] for member in members if "type" in member} - (set() if is_input else {"null"})
    children = {}
    for member in members:
        values = [member["const"]] if "const" in member else member.get("enum", ())
        facts |= {f"={value}" for value in values}
        facts |= {f"key {key}" for key in member.get("propertyNames", {}).get("enum", ())}
        inner = {"[]": member.get("items"), "*": member.get("additionalProperties")}
        for name, schema in (member.get("properties", {}) | inner).items():
            if isinstance(schema, dict):
                children.setdefault(name, []).append(schema)
    surface, objects = {path: facts}, [member for member in members if "properties" in member]
    for name, inner_schemas in children.items():
        surface |= _of_schema((*path, name), inner_schemas, root, is_input, (*above, *objects))
        if is_input and objects and all(name in each.get("required", ()) for each in objects):
            surface[*path, name].add(REQUIRED)
    return surface


def _members(schema, root):
    if "$ref" in schema:
        target = root
        for part in schema["$ref"].split("/")[1:]:
            target = target[part]
        return _members(target, root)
    union = schema.get("anyOf") or schema.get("oneOf") or schema.get("allOf")
    return [member for each in union for member in _members(each, root)] if union else [schema]
