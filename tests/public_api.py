"""The public surface, as text.

After *adding* to it, record it with ``python -m tests.public_api``. That refuses to
record a change which would break a program.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil

import skgeocomp
from skgeocomp.cli._arguments import make_parser
from tests.reference import DATA

RECORD = DATA / "public_api.json"
MODULES = ["skgeocomp"] + [
    f"skgeocomp.{module.name}"
    for module in pkgutil.iter_modules(skgeocomp.__path__)
    if module.name[0] != "_"
]


def public_objects():
    """Yield the path and value of every exported name, and of its own members."""
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}", value
            if inspect.isclass(value) and module is not skgeocomp:
                yield from _members(f"{module.__name__}.{name}", value)


def _members(path, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("skgeocomp")]
    names = {name for base in ours for name in vars(base) if name[0] != "_"}
    fields = (
        {f.name for f in dataclasses.fields(kind)}
        if dataclasses.is_dataclass(kind)
        else set()
    )
    for name in sorted(names - fields):
        if not name.endswith("_request"):  # scikit-learn generates these
            yield f"{path}.{name}", getattr(kind, name)


def _parameters(value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    return [
        f"{'*' * (p.kind is p.KEYWORD_ONLY)}{p.replace(annotation=p.empty)}"
        for p in inspect.signature(value).parameters.values()
        if p.name != "self"
    ]


def surface():
    """Return each public path's parameters; a leading * marks one as keyword-only."""
    found = {path: _parameters(value) for path, value in public_objects()}
    for name, command in make_parser()._subparsers._group_actions[0].choices.items():
        found[f"command {name}"] = [
            f"*{action.option_strings[-1]}"
            + ("" if action.required else f"={action.default!r}")
            if action.option_strings
            else action.dest
            for action in command._actions[1:]
        ]
    return found


def breaks(recorded, current):
    """List the ways in which a program written for ``recorded`` could now fail."""
    found = [f"{path} is gone" for path in recorded if path not in current]
    for path in recorded.keys() & current.keys():
        old, new = recorded[path], current[path]
        positional = [p for p in old if p[0] != "*"]
        if new[: len(positional)] != positional or not set(old) <= set(new):
            found.append(f"{path} changed from {old} to {new}")
        found += [
            f"{path} now needs {p}"
            for p in new
            if p not in old and "=" not in p and p[:2] != "**"
        ]
    return found


if __name__ == "__main__":
    problems = (
        breaks(json.loads(RECORD.read_text()), surface()) if RECORD.exists() else []
    )
    if problems:
        raise SystemExit("\n".join(problems))
    lines = [
        f"{json.dumps(path)}: {json.dumps(own)}" for path, own in surface().items()
    ]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
