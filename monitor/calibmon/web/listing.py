"""Finding streams, and gathering them: a model's levels in one row, a fleet by model and lead."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from calibmon.model.records import StreamKey, duration_label
from calibmon.results.snapshot import Snapshot
from calibmon.web.catalog import Catalog, catalog_of
from calibmon.web.choice import Choice
from calibmon.web.gains import likely_gains
from calibmon.web.states import DOUBTFUL, NAMES, Places, standing_of, tally

MOST_WORDS = 10
MOST_OFFERED = 60  # values in a menu


class Search:
    """The streams that an address asks for, worst first. Raises HTTPException for a wrong one."""

    def __init__(self, snapshot: Snapshot, query: Mapping[str, str]) -> None:
        self.standing, self.catalog = standing_of(snapshot), catalog_of(snapshot)
        self.choice = Choice.of(query, self.catalog.tags.names)
        self.keep(_matching(self.catalog, self.choice, self.standing.order))

    def keys(self, others: Iterable[StreamKey]) -> set[StreamKey]:
        """Those found, and those of the others that would be, were they on this replica."""
        catalog, found = self.catalog, self.found
        if absent := set(others).difference(catalog.streams):
            catalog = Catalog([*catalog.streams, *absent], catalog.tags)
            found = _matching(catalog, self.choice, np.arange(len(catalog.streams)))
        return {catalog.streams[stream] for stream in found.tolist()}

    def keep(self, streams: Places) -> None:
        """Goes on with these alone, in their order. `found` has them whatever their state."""
        self.found = self.in_state = streams
        if state := self.choice.state:
            self.in_state = streams[self.standing.states[streams] == NAMES.index(state)]

    def keep_unreliable(self) -> None:
        """Only those in alert, with most to gain first."""
        streams = self.found[self.standing.alerting[self.found]]
        self.keep(streams[np.argsort(-likely_gains(self.standing, streams), kind="stable")])

    def keep_only(self, keys: Iterable[StreamKey]) -> None:
        wanted, streams = set(keys), self.catalog.streams
        self.keep(np.array([s for s in self.found.tolist() if streams[s] in wanted], np.intp))

    def unknown(self) -> list[tuple[str, str]]:
        """The conditions that no stream of the service meets."""
        conditions = self.choice.conditions()
        return [(n, value) for n, value in conditions if value not in self.catalog.facet(n).numbers]

    def menus(self) -> dict[str, tuple[list[str], int]]:
        """For each label and tag that could narrow the search: some values, and their count."""
        menus = {}
        for name in ("model", "kind", "lead", *self.catalog.tags.names):
            facet = self.catalog.facet(name)
            if len(present := np.unique(facet.codes[self.in_state])) > 1:
                values = list(facet.numbers)
                menus[name] = [values[at] for at in present[:MOST_OFFERED]], len(present)
        return menus

    def overview(self) -> list[dict[str, Any]]:
        """For each model and kind, its leads, with their streams' states and median skill.

        The model with the largest share of its streams in the worst state comes first.
        """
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
        models = [
            {
                "model": model,
                "kind": kind,
                "streams": sum(lead["streams"] for lead in leads),
                "states": {name: sum(lead["states"][name] for lead in leads) for name in NAMES},
                "leads": leads,
            }
            for (model, kind), leads in rows.items()
        ]
        return sorted(models, key=_trouble, reverse=True)


def _matching(catalog: Catalog, choice: Choice, streams: Places) -> Places:
    for word in list(dict.fromkeys(choice.words.casefold().split()))[:MOST_WORDS]:
        streams = _with_word(catalog, streams, word)
    wanted: dict[str, list[int]] = {}
    for name, value in choice.conditions():
        wanted.setdefault(name, []).append(catalog.facet(name).numbers.get(value, -1))
    for name, numbers in wanted.items():
        streams = streams[np.isin(catalog.facet(name).codes[streams], numbers)]
    return streams


def _with_word(catalog: Catalog, streams: Places, word: str) -> Places:
    """As a whole word, so that 0h is not found in 120h. If none has that, as a part of one."""
    texts = catalog.search_texts
    edge = r"[^\W_]"
    whole = re.compile(
        f"(?<!{edge})" * word[0].isalnum() + re.escape(word) + f"(?!{edge})" * word[-1].isalnum()
    )
    found = [stream for stream in streams.tolist() if word in texts[stream]]
    return np.array([s for s in found if whole.search(texts[s])] or found, np.intp)


def _trouble(model: dict[str, Any]) -> list[float]:
    return [model["states"][name] / model["streams"] for name in NAMES[: DOUBTFUL + 1]]


def leaders(catalog: Catalog, streams: Places) -> Places:
    """Of a model's levels or classes, only the first of these streams."""
    return streams[np.sort(np.unique(catalog.families[streams], return_index=True)[1])]
