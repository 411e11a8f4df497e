"""Prints the Python SDK's public names as a JSON list of [subject, field, word, ...]. See ../facts.ts."""

import inspect
import json
import re
import types
import typing

import unseen_sdk
from unseen_sdk import models


def words(annotation):
    """One word for each branch of a union and each choice of a literal."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation is inspect.Signature.empty:
        return []
    if origin in (typing.Union, types.UnionType):
        return [word for each in arguments for word in words(each)]
    if origin is typing.Literal:
        return [json.dumps(each) for each in arguments]
    if origin:
        return [f"{origin.__name__}[{', '.join('|'.join(words(each)) for each in arguments)}]"]
    if isinstance(annotation, list):
        return [f"[{', '.join('|'.join(words(each)) for each in annotation)}]"]
    return ["None" if annotation in (None, type(None)) else annotation.__name__]


def keys(subject, prefix, typed_dict, presence):
    for key, annotation in typing.get_type_hints(typed_dict).items():
        yield [subject, prefix + key, key in typed_dict.__required_keys__ and presence, *words(annotation)]


def methods(name, cls):
    for method, function in inspect.getmembers(cls, inspect.isfunction):
        if method.startswith("_") and method != "__init__":
            continue
        signature = inspect.signature(function, eval_str=True)
        yield [name, method, *words(signature.return_annotation)]
        for position, each in list(enumerate(signature.parameters.values()))[1:]:
            if each.kind is each.VAR_KEYWORD:
                # By its keys, so that it may give way to a type with more.
                yield from keys(name, f"{method}.", typing.get_args(each.annotation)[0], "required")
                continue
            yield [
                name,
                f"{method}.{each.name}",
                each.kind is each.POSITIONAL_OR_KEYWORD and f"position {position}",
                each.default is each.empty and each.kind is not each.VAR_POSITIONAL and "required",
                *words(each.annotation),
            ]


def facts():
    for name in unseen_sdk.__all__:
        yield from methods(name, getattr(unseen_sdk, name))
    for attribute in vars(unseen_sdk.UnseenError("ERR_USAGE", "a message")):
        yield ["UnseenError", attribute]
    for name, value in vars(models).items():
        if typing.is_typeddict(value):
            presence = "required" if re.search("(Options|Filter)$", name) else "always"
            yield from keys(f"models.{name}", "", value, presence)
        elif typing.get_origin(value) is typing.Literal:
            yield ["models", name, *words(value)]


print(json.dumps(list(facts())))
