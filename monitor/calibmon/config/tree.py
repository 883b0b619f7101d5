"""The configuration as it was written: text, lists and mappings that remember their place."""

from dataclasses import dataclass
from typing import TypeAlias

Route: TypeAlias = tuple[str | int, ...]

PREFIX = "CALIBMON_"
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class ConfigError(ValueError):
    """The configuration cannot be used. The text says where and why, and quotes no secret."""


@dataclass(slots=True)
class Node:
    # Scalars stay text until their key's type is known: YAML would read 06 as 6 and NO as false.
    value: "str | list[Node] | dict[str, Node] | None"
    place: str  # "config.yaml, line 3", or the name of a variable

    def switch(self) -> bool | None:
        """True or False for a word that turns an optional section on or off, as in `tls: true`."""
        return _SWITCHES.get(self.value.lower()) if isinstance(self.value, str) else None

    def place_of(self, route: Route) -> str:
        """The place of the innermost node on this route."""
        if route and isinstance(self.value, dict | list):
            children = self.value if isinstance(self.value, dict) else dict(enumerate(self.value))
            for step, child in children.items():
                if step == route[0]:
                    return child.place_of(route[1:])
        return self.place


def dotted(route: Route) -> str:
    """Such as `monitors[0].windows`."""
    return "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in route).lstrip(".")


def variable(route: Route) -> str:
    """Such as `CALIBMON_MONITORS__0__WINDOWS`."""
    return PREFIX + "__".join(map(str, route)).upper()
