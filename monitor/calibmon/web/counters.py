"""The service's own counters, as the pages show them. They are read from its metrics."""

from typing import Any

from calibmon.telemetry import Telemetry


class Counters:
    def __init__(self, telemetry: Telemetry) -> None:
        self._samples = [one for metric in telemetry.registry.collect() for one in metric.samples]

    def total(self, name: str) -> int:
        return int(sum(one.value for one in self._samples if one.name == f"calibmon_{name}"))

    def rejected(self) -> list[dict[str, Any]]:
        """Since the start, by side and reason, the commonest first."""
        totals = [
            {**one.labels, "records": int(one.value)}
            for one in self._samples
            if one.name == "calibmon_rejected_total" and one.value
        ]
        return sorted(totals, key=lambda total: total["records"], reverse=True)
