"""Compiles or loads the service's kernels, and tells any thread how far that has come."""

_doing: str | None = None


def warming() -> str | None:
    """What `warm_up` is doing, or None while it is not running."""
    return _doing


def warm_up(kafka: bool) -> None:
    """With `kafka`, also the kernels that only its reader uses."""
    global _doing

    def tell(done: int, total: int) -> None:
        global _doing
        _doing = f"compiling the kernels, which only a first start does: {done / total:.0%}"

    _doing = "loading the kernels"
    try:
        # Imported here, so that HTTP can answer in the meantime.
        from calibmon import engine
        from calibmon.heap import compiling, json_parts

        with compiling.reporting(tell):
            engine.warm_up()
            if kafka:
                json_parts.warm_up()
    finally:
        _doing = None
