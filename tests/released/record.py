"""Reading interface.toml, and holding things to it."""

import inspect
import re
import tomllib
from collections.abc import Mapping

import pandas as pd

from tests.support import ROOT

STUDIES = ROOT / "tests" / "released" / "studies"
RECORD = tomllib.loads((STUDIES.parent / "interface.toml").read_text("utf-8"))
KINDS = {"dict": dict, "list": list, "tuple": tuple}
_ITEM = "[]"


def spelt_out(text):
    return re.sub(r"\$(\w+)", lambda name: spelt_out(RECORD["shared"][name[1]]), text)


def written_keys(text):
    """The paths that the record's notation stands for."""
    found, parents, last = set(), [[()]], [()]
    for token in re.findall(r"\(.*?\)|[][{}]|[^][{}\s]+", spelt_out(text), re.DOTALL):
        if token in "]}":
            parents.pop()
        elif token in "[{":
            parents.append([(*path, _ITEM) for path in last] if token == "[" else last)
            found.update(parents[-1])
        else:
            last = [(*path, key) for path in parents[-1] for key in token.strip("()").split()]
            found.update(last)
    return found


def keys_of(value, path=()):
    found = {path} if path else set()
    if isinstance(value, pd.DataFrame):
        value = dict.fromkeys([*filter(None, value.index.names), *value.columns])
    if isinstance(value, Mapping):
        return found.union(*(keys_of(each, (*path, key)) for key, each in value.items()))
    if isinstance(value, list | tuple):
        return found.union({(*path, _ITEM)}, *(keys_of(each, (*path, _ITEM)) for each in value))
    return found


def check_keys(section, name, value):
    lost = written_keys(RECORD[section][name]) - keys_of(value)
    assert not lost, f"{section}.{name} lost {sorted('/'.join(path) for path in lost)}"


def check_members(name, instance):
    for entry in RECORD["members"][name].split():
        member, _, kind = entry.partition(":")
        assert hasattr(instance, member), f"{name} lost {member}"
        assert isinstance(getattr(instance, member), KINDS.get(kind, object)), f"{name}.{entry}"


def check_signature(function, written):
    """Every call that the written signature allows must still mean the same."""
    old = inspect.signature(eval(f"lambda {written}: None")).parameters
    new = dict(inspect.signature(function).parameters)
    order = list(new)
    for position, (name, was) in enumerate(old.items()):
        if was.kind is was.VAR_KEYWORD:
            assert any(each.kind is was.kind for each in new.values()), f"lost **{name}"
            continue
        assert name in new, f"lost {name}"
        now = new.pop(name)
        assert now.kind in (was.kind, now.POSITIONAL_OR_KEYWORD), f"{name} is {now.kind.name}"
        if was.kind is was.POSITIONAL_OR_KEYWORD:
            assert order.index(name) == position, f"{name} moved"
        if was.default is ...:
            assert now.default is not now.empty, f"{name} is required"
        elif was.default is not was.empty:
            assert now.default == was.default, f"{name} has another default"
    for name, added in new.items():
        gathers = added.kind in (added.VAR_POSITIONAL, added.VAR_KEYWORD)
        assert gathers or added.default is not added.empty, f"{name} is new and required"
