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
    from calibmon.config.doubts import doubts, hidden_streams
    from calibmon.state.inventory import stored_series
    from calibmon.tags import load_tags

    class Dumper(yaml.SafeDumper):
        def represent_list(self, data: object) -> yaml.SequenceNode:
            assert isinstance(data, list)
            flat = not any(isinstance(item, dict) for item in data)
            return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=flat)

    Dumper.add_representer(list, Dumper.represent_list)
    settings = load(file)
    load_tags(settings)  # which checks them
    in_force = settings.model_dump(mode="json")
    text = yaml.dump(in_force, Dumper=Dumper, sort_keys=False, allow_unicode=True, width=2**20)
    typer.echo(text, nl=False)
    # A group's state is in Kafka, and its replicas warn as they restore it.
    in_a_group = settings.kafka and settings.kafka.scale_out
    stored = {} if in_a_group else stored_series(settings.state_dir) or {}
    hidden = {name: count for name, count in stored.items() if not settings.monitor_for(name)}
    for warning in doubts(settings) + hidden_streams(hidden):
        typer.echo(f"Warning: {warning}", err=True)
