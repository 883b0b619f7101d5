"""Imported by the template from which `forking` makes its processes."""

import calibmon.cli.process
import calibmon.cli.serve
import calibmon.group
import calibmon.state.ledger  # noqa: F401
from calibmon.engine import warm_up

warm_up()
