"""The public surface of the installed package, as plain data."""

import argparse
import dataclasses
import inspect

import edgewise as ew
from edgewise._cli import _parser

MODULES = ew, ew.solvers, ew.sparse, ew.learning, ew.tomography
# The special methods that programs use through operators and built-ins.
SPECIAL = {
    f"__{name}__"
    for name in (
        *("call", "len", "getitem", "iter", "array", "neg"),
        *("add", "radd", "sub", "rsub", "mul", "rmul", "truediv", "matmul", "rmatmul"),
    )
}


def parameters(function):
    """One "kind name" or "kind name=default" for each parameter; None for what is no function."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    return [
        f"{p.kind.name.lower()} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        for p in signature.parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]


def members(kind):
    names = set(dir(kind)) - set(dir(Warning if issubclass(kind, Warning) else object))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if name in SPECIAL or not name.startswith("_"))


def python_surface():
    found = {}
    for module in MODULES:
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(item)
            for member in members(item) if inspect.isclass(item) else ():
                found[f"{path}.{member}"] = parameters(getattr(item, member, None))
    return found


def command_surface(parser=None):
    parser, found = parser or _parser(), {}
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                found |= command_surface(command)
            continue
        for flag in action.option_strings or [f"#{positionals.index(action) + 1}"]:
            found[f"{parser.prog} {flag}"] = {
                "nargs": action.nargs,
                "default": repr(action.default),
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
    return found
