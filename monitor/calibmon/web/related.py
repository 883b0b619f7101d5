"""A stream beside the others of its series: its model's levels, and other models and leads."""

import numpy as np

from calibmon.model.records import SECOND, SIDES, StreamKey
from calibmon.results.snapshot import Snapshot
from calibmon.web.catalog import Catalog
from calibmon.web.documents import Document, summaries
from calibmon.web.listing import leaders
from calibmon.web.states import NAMES, Places, Standing, standing_of, tally, window_states
from calibmon.web.wording import levels_sentence

MOST_SHOWN = 40
MOST_LEVELS = 200
# Onsets are estimates. Within this many pairs of each other, they are taken for one event.
TOGETHER = 10


def rows_of(standing: Standing, catalog: Catalog, shown: Places, among: Places) -> list[Document]:
    """Summaries for a table. Each stands for those of its model's levels that are in `among`."""
    rows, families = summaries(standing, shown), catalog.families
    for stream, row in zip(shown.tolist(), rows, strict=True):
        members = among[families[among] == families[stream]]
        row["key"] = catalog.streams[stream]
        row["family"] = int(np.count_nonzero(families == families[stream]))
        row["members"], row["member_states"] = len(members), tally(standing.states[members])
        row["worst"] = row["windows"][standing.worst[stream] - standing.shortest[stream]]
    return rows


class Relatives:
    def __init__(self, key: StreamKey, siblings: Snapshot) -> None:
        self._key, self._keys = key, siblings.streams
        self._standing, self._catalog = standing_of(siblings), Catalog(siblings.streams)

    def rows(self) -> tuple[list[Document], int]:
        """The worst few, by model, kind and lead; and how many more there are.

        A model that has this stream's level or class is shown by that one alone.
        """
        own, order, families = self._key, self._standing.order, self._catalog.families
        alike = np.array(
            [
                (key.kind, key.level, key.category) == (own.kind, own.level, own.category)
                for key in self._keys
            ],
            bool,
        )
        among = order[alike[order] | ~np.isin(families[order], families[alike])]
        streams = leaders(self._catalog, among).tolist()

        def name(stream: int) -> tuple[object, ...]:
            key = self._keys[stream]
            return key.model, key.kind, key.threshold or 0, key.event, key.lead or 0

        shown = np.array(sorted(streams[:MOST_SHOWN], key=name), np.intp)
        return rows_of(self._standing, self._catalog, shown, among), len(streams) - len(shown)

    def classes(self) -> list[tuple[StreamKey, str]]:
        """If this stream is one class of a forecast, all of them, each with its state."""
        own, states = self._key, self._standing.states
        found = [
            (key, NAMES[states[stream]])
            for stream, key in enumerate(self._keys)
            if own.category and key.category and (key.model, key.lead) == (own.model, own.lead)
        ]
        return sorted(found, key=lambda one: one[0].category or "")[:MOST_LEVELS]

    def levels(self) -> Document | None:
        """For each level of this model, kind and lead, the share of verifications that met it."""
        own, standing = self._key, self._standing
        family = sorted(
            (key.level, stream)
            for stream, key in enumerate(self._keys)
            if key.level is not None
            and (key.model, key.kind, key.lead) == (own.model, own.kind, own.lead)
        )
        if len(family) < 2:
            return None
        windows, levels = standing.snapshot.windows, []
        states = window_states(windows[standing.worst])
        for level, stream in family[:: -(-len(family) // MOST_LEVELS)]:
            window = windows[standing.longest[stream]]
            # The bias of a quantile or an interval is the share that met it, less its level.
            share = None if window["untestable"] else float(np.clip(level + window["bias"], 0, 1))
            pairs, state = int(window["pairs"]), NAMES[states[stream]]
            levels.append({"level": level, "observed": share, "pairs": pairs, "state": state})
        # Ties make an interval's coverage differ from what its two quantiles seem to hold.
        coverages = {
            round(key.level, 9): float(windows["coverage"][standing.longest[stream]])
            for stream, key in enumerate(self._keys)
            if key.level is not None
            and (key.model, key.kind, key.lead) == (own.model, "interval", own.lead)
            and not windows["untestable"][standing.longest[stream]]
        }
        return {"sentence": levels_sentence(own.kind, levels, coverages), "levels": levels}

    def together(self) -> Document | None:
        """Where this stream's incident points, judging by the series' other models and leads."""
        reports, own = self._standing.snapshot.reports, self._key
        onsets: dict[tuple[str, int | None], list[float]] = {}
        for key, (state, onset) in zip(
            self._keys, reports[["incident_state", "incident_onset"]].tolist(), strict=True
        ):
            if key == own and state <= 0:
                return None
            if state >= 0:
                onsets.setdefault((key.model, key.lead), []).extend([onset] * (state > 0))
        if len(onsets) < 2:
            return None
        began = {source: max(times) for source, times in onsets.items() if times}
        models, hit = ({model for model, _ in sources} for sources in (onsets, began))
        step = np.nan_to_num(self._standing.snapshot.windows["pair_interval"]).max() * SECOND
        everyone = len(began) == len(onsets)
        at_once = everyone and bool(np.ptp(list(began.values())) <= TOGETHER * step)
        of = "models and leads" if len(models) > 1 else "leads"
        verb = "has" if len(began) == 1 else "have"
        affected = f"{len(began)} of this series' {len(onsets)} {of} {verb} an incident"
        # The checks may know better: two models can freeze together while the sensor is sound.
        side = ("", *SIDES)[reports["incident_side"][self._keys.index(own)]]
        if side and at_once:
            sentence = (
                f"all {len(onsets)} {of} of this series went wrong together, in their {side}s"
            )
        elif side:
            sentence = f"the {side}s are broken, and {affected}"
        elif at_once:
            sentence = (
                f"all {len(onsets)} {of} of this series went wrong together, which points to the "
                f"verifications{'' if len(models) > 1 else ', or to what the leads share'}"
            )
        elif everyone:
            sentence = (
                f"all {len(onsets)} {of} of this series have an incident; their onsets differ"
            )
        elif len(hit) == 1 < len(models):
            sentence = "no other model of this series has an incident, which points to this model"
        else:
            sentence = affected
        return {
            "watched": len(onsets),
            "with_incident": len(began),
            "together": at_once,
            "sentence": sentence,
        }
