"""Writes a spec given as Python data out as YAML, so that it is checked exactly as a file is."""

import numbers
from collections.abc import Mapping
from pathlib import PurePath

import yaml

from tolspec.spec.diagnostics import Place

NAME = "<mapping>"


class _Dumper(yaml.SafeDumper):
    """Also takes NumPy's numbers, paths, and any kind of mapping."""

    def represent_data(self, data: object) -> yaml.Node:
        if isinstance(data, str | PurePath):
            self.alias_key = None  # or this text would stand in for the mapping around it
            return self.represent_scalar("tag:yaml.org,2002:str", str(data), style='"')
        if isinstance(data, numbers.Real) and not isinstance(data, bool):
            data = int(data) if isinstance(data, numbers.Integral) else float(data)
        elif isinstance(data, Mapping) and type(data) is not dict:
            data = dict(data)
        return super().represent_data(data)


def as_yaml(spec: Mapping[str, object]) -> str:
    try:
        return yaml.dump(spec, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10**6)
    except (yaml.YAMLError, RecursionError):
        message = "a spec holds only text, numbers, lists and mappings, nested at most 50 deep"
        raise Place(NAME).refusal(message) from None
