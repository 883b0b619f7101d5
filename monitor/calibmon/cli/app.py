"""`calibmon`: finds the command, and turns its failure into one line for people."""

from difflib import get_close_matches
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

# In the order of the help.
COMMANDS = {
    "serve": "serve:command",
    "demo": "demo:command",
    "send": "send:command",
    "test": "test:command",
    "check-config": "check_config:command",
    "inspect": "inspect:command",
    "climate": "climate:command",
    "experiments": "experiments:command",
    "report": "report:command",
    "export": "admin:export",
    "backup": "admin:backup",
    "reload": "admin:reload",
    "reset": "retiring:reset",
    "accept": "retiring:accept",
    "remove": "retiring:remove",
    "migrate": "migrate:command",
}
# As for a wrong option. 1 is left for a test that rejects.
FAILED = 2


class Commands(TyperGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in COMMANDS and (close := get_close_matches(args[0], COMMANDS, 1)):
            ctx.fail(f"No such command {args[0]!r}. Did you mean {close[0]!r}?")
        return super().resolve_command(ctx, args)

    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            return None
        module, function = COMMANDS[cmd_name].split(":")
        single = typer.Typer(add_completion=False, rich_markup_mode="markdown")
        single.command(cmd_name)(getattr(import_module(f"calibmon.cli.{module}"), function))
        return typer.main.get_command(single)

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            package = type(error).__module__.partition(".")[0]
            is_for_typer = package in ("typer", "click") or isinstance(error, BrokenPipeError)
            if is_for_typer or ctx.params["traceback"]:
                raise
            from calibmon.support.text import printable  # which loads NumPy

            lines = _explain(error, ours=package == "calibmon").split("\n")
            typer.echo("Error: " + "\n".join(map(printable, lines)), err=True)
            raise typer.Exit(FAILED) from None


def _explain(error: Exception, ours: bool) -> str:
    if isinstance(error, OSError) and error.strerror and not ours:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if ours or isinstance(error, ValueError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    return (
        f"unexpected {type(error).__name__}: {error}\n"
        "This is a bug in calibmon. `calibmon --traceback COMMAND ...` shows where it is."
    )


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"calibmon {version('calibmon')}")
        raise typer.Exit


app = typer.Typer(
    cls=Commands,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode="markdown",
    # Typer's own tracebacks may show local variables, and those may be secrets.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version and exit.", callback=_print_version, is_eager=True
        ),
    ] = False,
    traceback: Annotated[
        bool, typer.Option("--traceback", help="Show where in the code an error arose.")
    ] = False,
) -> None:
    """Tells you when live forecasts have stopped being reliable (calibrated)."""


def main() -> None:
    app(prog_name="calibmon")
