"""The two internal topics: making them, and refusing ones that would lose state."""

from contextlib import suppress
from typing import Any

from kafka import errors
from kafka.admin import ConfigResource, ConfigResourceType

from calibmon.config.kafka import KafkaSettings
from calibmon.sources.kafka.clients import ConnectError
from calibmon.sources.kafka.survey import Survey, take_survey
from calibmon.state.store import StoreError

# A broker cleans and deletes closed segments only, so they are small.
_SEGMENTS = {"segment.bytes": str(16 * 2**20), "segment.ms": "3600000"}
# Records may not expire unread; replicas delete those that they have saved.
RECORDS = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1", **_SEGMENTS}
STATE = {"cleanup.policy": "compact", "delete.retention.ms": "3600000", **_SEGMENTS}


def wanted(kafka: KafkaSettings) -> dict[str, dict[str, str]]:
    return {kafka.records_topic: RECORDS, kafka.state_topic: STATE}


def ensure_topics(admin: Any, kafka: KafkaSettings) -> Survey:
    """Raises ConnectError while somebody else must make them, and StoreError if they are wrong."""
    topics = wanted(kafka)
    survey = take_survey(admin, topics)
    check_counts(survey, kafka)
    if missing := [name for name in topics if name not in survey.counts]:
        shape = {
            "num_partitions": kafka.group.partitions,
            "replication_factor": kafka.group.replication_factor or -1,
        }
        asked = {name: shape | {"configs": topics[name]} for name in missing}
        for answer in admin.create_topics(asked, raise_errors=False)["topics"]:
            error = errors.for_code(answer["error_code"])
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                commands = "; ".join(_command(name, kafka) for name in missing)
                raise ConnectError(
                    f"cannot create the internal topics ({answer.get('error_message') or error}). "
                    f"Have them made, with the rights to use them: {commands}"
                )
        admin.wait_for_topics(missing)
        survey = take_survey(admin, topics)
        check_counts(survey, kafka)
    check_policies(admin, kafka)
    return survey


def check_counts(survey: Survey, kafka: KafkaSettings) -> None:
    for name in wanted(kafka):
        if (count := survey.counts.get(name, kafka.group.partitions)) != kafka.group.partitions:
            raise changed_count(f"the topic {name} has", count, kafka)


def changed_count(subject: str, count: int, kafka: KafkaSettings) -> StoreError:
    return StoreError(
        f"{subject} {count} partitions, but kafka.group.partitions is {kafka.group.partitions}. "
        "The number decides where each series is kept, so it cannot change in place. Nothing was "
        "changed. Go back to the number that the group began with, or stop every replica, run "
        "`calibmon migrate --to single`, set a new group_id and the new number, and run "
        "`calibmon migrate --to group`."
    )


def check_policies(admin: Any, kafka: KafkaSettings) -> None:
    for name, configs in wanted(kafka).items():
        with suppress(KeyError, errors.AuthorizationError):  # the right to look is optional
            resource = ConfigResource(ConfigResourceType.TOPIC, name, ["cleanup.policy"])
            found = admin.describe_configs([resource], config_filter="all")["topic"][name]
            if (policy := found["cleanup.policy"]["value"]) != configs["cleanup.policy"]:
                raise StoreError(
                    f"the topic {name} has cleanup.policy={policy}, which would lose data. "
                    f"Set cleanup.policy={configs['cleanup.policy']}."
                )


def _command(name: str, kafka: KafkaSettings) -> str:
    words = [f"kafka-topics.sh --bootstrap-server {kafka.bootstrap_servers[0]} --create"]
    words.append(f"--topic {name} --partitions {kafka.group.partitions}")
    if kafka.group.replication_factor:
        words.append(f"--replication-factor {kafka.group.replication_factor}")
    return " ".join(words + [f"--config {k}={v}" for k, v in wanted(kafka)[name].items()])
