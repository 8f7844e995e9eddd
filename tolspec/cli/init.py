"""`tolspec init`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from tolspec.cli.console import command_line
from tolspec.spec.diagnostics import InputError

_STARTER = """\
tolspec: 2
name: {name}
units: mm                    # mm, in or um

dimensions:
  # Made to a tolerance that you choose. Also: +0.2/-0.1, H7, 5%, or limits: [49.9, 50.1]
  housing: {{nominal: 50.3, tolerance: 0.1, label: Housing depth}}
  # Bought in, so always taken at the limit that hurts.
  bearing: {{nominal: 20, tolerance: 0/-0.12, fixed: true, label: Bearing width}}
  # No tolerance yet: tolspec allocates one from the process. See `tolspec processes`.
  spacer: {{nominal: 30, process: turning-length, label: Spacer length}}

requirements:
  gap:
    label: The cover must close
    # Walk round the loop: 1 for what opens the gap, -1 for what closes it.
    loop: {{housing: 1, bearing: -1, spacer: -1}}
    min: 0.1
    max: 0.6
    risk: zero               # the worst case must fit; or {{cpk: 1.33}}, {{sigma: 6}}, {{ppm: 100}}
"""


def init(
    name: Annotated[str, typer.Argument(help="The spec's name, or its file.")] = "assembly",
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented spec to start from."""
    from tolspec.report.files import write_whole

    path = Path(name if name.lower().endswith((".yaml", ".yml")) else f"{name}.yaml")
    if path.exists() and not force:
        raise InputError(f'"{path}" exists already', "choose another name, or add --force")
    title = json.dumps(path.stem, ensure_ascii=False)
    write_whole(path, _STARTER.format(name=title).encode(errors="replace"))
    typer.echo(f"Wrote {path}. Edit it, then: {command_line('tolspec', 'run', path)}")
