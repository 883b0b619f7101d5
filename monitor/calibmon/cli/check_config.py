"""`calibmon check-config`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[
        Path | None,
        typer.Argument(
            help="The configuration. Without it the defaults and the environment apply.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Validate a configuration and print the settings in force, secrets masked."""
    import yaml

    from calibmon.config import load

    class Dumper(yaml.SafeDumper):
        def represent_list(self, data: object) -> yaml.SequenceNode:
            assert isinstance(data, list)
            flat = not any(isinstance(item, dict) for item in data)
            return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=flat)

    Dumper.add_representer(list, Dumper.represent_list)
    in_force = load(file).model_dump(mode="json")
    text = yaml.dump(in_force, Dumper=Dumper, sort_keys=False, allow_unicode=True, width=2**20)
    typer.echo(text, nl=False)
