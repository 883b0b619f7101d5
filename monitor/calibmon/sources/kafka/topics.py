"""Which topics are to be read just now."""

import math
import time
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from calibmon.config.kafka import KafkaSettings
from calibmon.sources.kafka.survey import Survey, take_survey
from calibmon.support.text import show

# In seconds.
LIST_EVERY = 5.0  # for patterns; the list of a large cluster is costly
# A partition without a leader may hold what the others revise, so they wait, but not for ever.
WAIT_FOR_LEADER = 300.0


class InputTopics:
    def __init__(self, kafka: KafkaSettings, others: Collection[str] = ()) -> None:
        self._kafka, self._named = kafka, {*kafka.named_topics(), *others}
        self._patterns = [each for each in kafka.inputs if each.topic_pattern]
        self._matched: list[str] = []
        self._listed_at = -math.inf
        self._leaderless_since: dict[str, float] = {}

    def survey(self, admin: Any) -> Survey:
        kafka, now = self._kafka, time.monotonic()
        if self._patterns and now > self._listed_at + LIST_EVERY:
            self._matched = [topic for topic in admin.list_topics() if kafka.side_of(topic)]
            self._listed_at = now
        survey = take_survey(admin, self._named, self._matched)
        led = Counter(partition.topic for partition in survey.spans)
        self._leaderless_since = since = {
            topic: self._leaderless_since.get(topic, now)
            for topic, count in survey.counts.items()
            if led[topic] < count
        }
        sides = {
            topic: side
            for topic in survey.counts
            if (side := kafka.side_of(topic))
            and now >= since.get(topic, -math.inf) + WAIT_FOR_LEADER
        }
        return replace(survey, sides=sides, problem=survey.problem or self._unmatched(survey))

    def _unmatched(self, survey: Survey) -> str | None:
        topics = [topic for topic in survey.counts if self._kafka.side_of(topic)]
        for each in self._patterns:
            if not any(map(each.reads, topics)):
                return f"no topic that calibmon may see matches {show(each.topic_pattern)}"
        return None
