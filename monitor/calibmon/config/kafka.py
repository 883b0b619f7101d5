"""Where the topics are, how to log in, and how replicas share the work."""

import re
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from calibmon.config.base import Section
from calibmon.config.inputs import Input, check_inputs
from calibmon.config.mapping import FieldMapping
from calibmon.config.sasl import Sasl
from calibmon.config.schema_registry import SchemaRegistry
from calibmon.config.tls import Tls
from calibmon.model.records import SIDES, Side
from calibmon.support.text import show

_TOPIC = re.compile(r"(?!\.\.?$)[\w.-]{1,249}", re.ASCII)
_SERVER = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::(\d{1,5}))?", re.ASCII)


class GroupSettings(Section):
    partitions: int = Field(12, ge=2, le=4096)
    """Partitions of the internal topics: the most replicas that get work. Fixed for a group."""
    replication_factor: int | None = Field(None, ge=1)
    """Of the internal topics, when calibmon creates them; else 3, or one for each broker."""
    session_timeout_seconds: float = Field(30, ge=1, le=1800)
    """A replica that is silent for this long loses its series to the others."""


class KafkaSettings(Section):
    bootstrap_servers: tuple[str, ...] = Field(("localhost:9092",), min_length=1)
    """Brokers as host:port, in a list or separated by commas."""
    forecast_topic: str = "forecasts"
    """The topic of forecasts."""
    verification_topic: str = "verifications"
    """The topic of verifications."""
    group_id: str = Field("calibmon", min_length=1, coerce_numbers_to_str=True)
    """The consumer group. With `scale_out` it also starts the names of the internal topics."""
    forecast_fields: FieldMapping = FieldMapping()
    """How to read forecasts that name their fields differently, or lack some."""
    verification_fields: FieldMapping = FieldMapping()
    """The same for verifications."""
    inputs: tuple[Input, ...] = ()
    """Topics of any shape, in place of the two above and their fields."""
    schema_registry: SchemaRegistry | None = None
    """For inputs in Avro or Protobuf."""
    tls: Tls | None = None
    """`true` encrypts and trusts the system's authorities; a section says more."""
    sasl: Sasl | None = None
    """The login, for brokers that want one."""
    scale_out: bool = False
    """Whether the replicas with this `group_id` share the series."""
    group: GroupSettings = GroupSettings()
    """Applies with `scale_out` only."""

    @field_validator("bootstrap_servers", mode="before")
    @classmethod
    def _split(cls, servers: Any) -> Any:
        return servers.replace(",", " ").split() if isinstance(servers, str) else servers

    @field_validator("bootstrap_servers")
    @classmethod
    def _host_and_port(cls, servers: tuple[str, ...]) -> tuple[str, ...]:
        for place, server in enumerate(servers, 1):
            # The error leaves the text out: a URL may hold a password.
            if not (match := _SERVER.fullmatch(server)) or not 0 < int(match[1] or 1) < 2**16:
                raise ValueError(f"server {place} is not host:port, such as kafka-1:9092")
        return servers

    @field_validator("forecast_topic", "verification_topic")
    @classmethod
    def _legal_topic(cls, topic: str) -> str:
        if not _TOPIC.fullmatch(topic):
            raise ValueError(f"{show(topic)} is no topic name: use letters, digits, '.', '_', '-'")
        return topic

    @field_validator("inputs")
    @classmethod
    def _legal_topics(cls, inputs: tuple[Input, ...]) -> tuple[Input, ...]:
        for each in inputs:
            for topic in each.topics:
                if "*" in topic:
                    raise ValueError(f"{show(topic)} is no topic name: use topic_pattern for it")
                cls._legal_topic(topic)
        return inputs

    @field_validator("tls", mode="before")
    @classmethod
    def _switch(cls, tls: Any) -> Any:
        if isinstance(tls, bool | str):
            return {"true": {}, "false": None}.get(str(tls).lower(), tls)
        return tls

    @model_validator(mode="after")
    def _one_way_to_read(self) -> Self:
        replaced = {f"{side}_{key}" for side in SIDES for key in ("topic", "fields")}
        if self.inputs and (given := sorted(replaced & self.model_fields_set)):
            raise ValueError(
                f"inputs takes the place of {' and '.join(given)}; give one or the other"
            )
        if self.schema_registry and not self.inputs:
            raise ValueError("schema_registry needs inputs with `format: avro` or `protobuf`")
        check_inputs(self.inputs, self.schema_registry)
        return self

    @model_validator(mode="after")
    def _distinct_topics(self) -> Self:
        if self.forecast_topic == self.verification_topic:
            raise ValueError("forecast_topic and verification_topic must be two topics")
        if self.scale_out:
            if not _TOPIC.fullmatch(self.records_topic):
                raise ValueError(
                    "with scale_out, group_id names topics: use letters, digits, '.', '_', '-'"
                )
            if taken := {self.records_topic, self.state_topic} & self.named_topics():
                raise ValueError(f"{taken.pop()} is an internal topic; choose another group_id")
        return self

    @model_validator(mode="after")
    def _encrypted_for_aws(self) -> Self:
        if self.sasl and self.sasl.mechanism == "AWS_MSK_IAM" and not self.tls:
            raise ValueError("AWS_MSK_IAM needs encryption: set tls: true")
        return self

    @property
    def records_topic(self) -> str:
        """The internal topic that brings each record to the replica of its series."""
        return f"{self.group_id}-records"

    @property
    def state_topic(self) -> str:
        """The internal topic that holds a group's state."""
        return f"{self.group_id}-state"

    def sides(self) -> dict[str, Side]:
        """What each of the two topics holds, for those who write to them."""
        if self.inputs:
            raise ValueError(
                "calibmon cannot write in the shapes that kafka.inputs describes; use a "
                "configuration that has kafka.forecast_topic and kafka.verification_topic instead"
            )
        return {self.forecast_topic: "forecast", self.verification_topic: "verification"}

    def named_topics(self) -> set[str]:
        """The input topics, but for those that only a pattern finds."""
        return (
            {topic for each in self.inputs for topic in each.topics}
            if self.inputs
            else {*self.sides()}
        )

    def inputs_of(self, topic: str) -> list[Input]:
        """No pattern takes Kafka's own topics, or those of the group."""
        if topic.startswith("__") or topic in (self.records_topic, self.state_topic):
            return [each for each in self.inputs if topic in each.topics]
        return [each for each in self.inputs if each.reads(topic)]

    def side_of(self, topic: str) -> Side | None:
        """None unless the topic is read. One that holds both sides counts as "forecast"."""
        if not self.inputs:
            return self.sides().get(topic)
        held = {each.side for each in self.inputs_of(topic)}
        return next((side for side in SIDES if side in held), None)

    def mapping(self, side: Side) -> FieldMapping:
        return self.forecast_fields if side == "forecast" else self.verification_fields

    def client_options(self) -> dict[str, Any]:
        """What any kafka-python client needs to reach the brokers. It holds the password."""
        protocol = "SSL" if self.tls else "PLAINTEXT"
        options: dict[str, Any] = {
            "bootstrap_servers": list(self.bootstrap_servers),
            "client_id": "calibmon",
            "security_protocol": f"SASL_{protocol}" if self.sasl else protocol,
        }
        if self.tls:
            options["ssl_context"] = self.tls.context()
            options["ssl_check_hostname"] = self.tls.check_hostname
        if self.sasl:
            options["sasl_mechanism"] = self.sasl.mechanism
        if self.sasl and self.sasl.password:
            options["sasl_plain_username"] = self.sasl.username
            options["sasl_plain_password"] = self.sasl.password.get_secret_value()
        return options
