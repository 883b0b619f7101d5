"""Finding streams, and gathering them: a model's levels in one row, a fleet by model and lead."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from calibmon.model.records import duration_label
from calibmon.results.snapshot import Snapshot
from calibmon.web.catalog import Catalog, catalog_of
from calibmon.web.states import (
    CRITICAL,
    NAMES,
    WARNING,
    Places,
    Standing,
    standing_of,
    tally,
    window_states,
)

# Parameters that must equal a label. One that is empty asks for streams without that label.
EXACT = ("series", "model", "kind", "lead")


class Search:
    """The streams, worst first, that have the labels asked for and every word of `q` in one."""

    def __init__(self, snapshot: Snapshot, query: Mapping[str, str]) -> None:
        self.standing, self.catalog = standing_of(snapshot), catalog_of(snapshot)
        self.words = query.get("q", "")
        self.labels = {name: query[name] for name in EXACT if name in query}
        self.state = query["state"] if query.get("state") in NAMES else ""
        streams: list[int] = self.standing.order.tolist()
        for word in set(self.words.casefold().split()):
            texts = self.catalog.search_texts
            streams = [stream for stream in streams if word in texts[stream]]
        for name, wanted in self.labels.items():
            label = duration_label if name == "lead" else str
            streams = [s for s in streams if label(getattr(snapshot.streams[s], name)) == wanted]
        self.found = self.in_state = np.array(streams, np.intp)
        if self.state:
            self.in_state = self.found[self.standing.states[self.found] == NAMES.index(self.state)]

    def overview(self) -> list[dict[str, Any]]:
        """For each model and kind, its leads, with their streams' states and median skill."""
        standing, catalog, streams = self.standing, self.catalog, self.found
        if not len(streams):
            return []
        windows = standing.snapshot.windows
        skill = np.where(windows["untestable"] == 0, windows["skill"], np.nan)[standing.longest]
        streams = streams[np.argsort(catalog.cells[streams], kind="stable")]
        cells = np.split(streams, np.flatnonzero(np.diff(catalog.cells[streams])) + 1)
        keyed = [(catalog.streams[cell[0]], cell) for cell in cells]
        keyed.sort(key=lambda one: (one[0].model, one[0].kind, one[0].lead or 0))
        rows: dict[tuple[str, str], list[dict[str, Any]]] = {}
        for key, cell in keyed:
            known = skill[cell][np.isfinite(skill[cell])]
            rows.setdefault((key.model, key.kind), []).append(
                {
                    "lead": duration_label(key.lead) or None,
                    "streams": len(cell),
                    "states": tally(standing.states[cell]),
                    "median_skill": float(np.median(known)) if len(known) else None,
                }
            )
        return [
            {"model": model, "kind": kind, "leads": leads} for (model, kind), leads in rows.items()
        ]


def leaders(catalog: Catalog, streams: Places) -> Places:
    """Of a model's levels, only the first of these streams."""
    return streams[np.sort(np.unique(catalog.families[streams], return_index=True)[1])]


def level_counts(standing: Standing, catalog: Catalog, streams: Places) -> list[tuple[int, int]]:
    """For each stream, how many levels its model has, and how many of those alert."""
    worst = window_states(standing.snapshot.windows[standing.worst])
    alerting = (worst == CRITICAL) | (worst == WARNING)
    families = catalog.families
    levels, alerts = np.bincount(families), np.bincount(families, alerting).astype(np.intp)
    chosen = families[streams]
    return list(zip(levels[chosen].tolist(), alerts[chosen].tolist(), strict=True))
