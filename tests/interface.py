"""The public interface as plain data, so that a release's can be kept and compared."""

import inspect

import erasure_tn as et
from erasure_tn.cli.parser import build


def arguments(function):
    """Each argument's name, kind and default."""
    found = inspect.signature(function).parameters.values()
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in found
        if not each.name.startswith("_")
    ]


def described():
    """The arguments of each function and method, each class's attributes, and each flag."""
    calls, attributes = {}, {}
    for name in et.__all__:
        member = getattr(et, name)
        if inspect.isfunction(member) or name in ("ErasureModel", "Site", "Limit"):
            calls[name] = arguments(member)
        if inspect.isclass(member) and not issubclass(member, Exception):
            attributes[name] = [each for each in dir(member) if not each.startswith("_")]
            for each in attributes[name]:
                if inspect.isroutine(method := getattr(member, each)) and callable(method):
                    calls[f"{name}.{each}"] = arguments(method)
    (commands,) = build()._subparsers._group_actions
    flags = {
        name: sorted(flag for action in parser._actions for flag in action.option_strings)
        for name, parser in commands.choices.items()
    }
    return {"names": et.__all__, "calls": calls, "attributes": attributes, "flags": flags}
