"""The formats in which inputs find their messages' values and keys."""

from collections.abc import Sequence

import numpy as np

from calibmon.config import schema_files
from calibmon.config.inputs import Input
from calibmon.config.settings import Settings
from calibmon.decode.formats.documents import DocumentFormat, ParsedDocuments, select
from calibmon.decode.formats.json.nested import NestedJson
from calibmon.decode.messages import Messages, Part


class Encoding:
    """For inputs of one format and schema."""

    def __init__(self, settings: Settings, inputs: Sequence[Input], whole: bool = False) -> None:
        """With `whole` it also builds the fields that they do not read."""
        first, largest = inputs[0], settings.limits.max_body_bytes
        selection = select(
            [p for i in inputs for r in i.fields_read() if r.part == "value" for p in i.paths(r)],
            [each.steps for i in inputs for each in i.lists()],
        )
        in_keys = select(r.steps for i in inputs for r in i.references() if r.part == "key")
        if whole:
            selection = in_keys = None
        registry = settings.kafka.schema_registry if settings.kafka else None
        self.wants: set[Part] = set()
        self.values: DocumentFormat
        self._json_keys = NestedJson(in_keys, largest)
        self._avro_keys: DocumentFormat | None = None

        # The libraries are extras.
        if first.format == "avro":
            from calibmon.decode.formats.avro.reader import Avro, FromFile, FromRegistry

            if first.schema_file:
                schema = schema_files.avro_schema(first.schema_file)
                self.values = Avro(FromFile(schema, first.framed), largest)
            else:
                assert registry
                self.values = Avro(FromRegistry(registry, "value"), largest)
                self._avro_keys = Avro(FromRegistry(registry, "key"), largest, are_keys=True)
                self.wants |= {"headers", "topics"}
        elif first.format == "protobuf":
            from calibmon.decode.formats.protobuf import Protobuf

            assert first.descriptor_set
            descriptor = schema_files.protobuf_type(first.descriptor_set, first.message)
            self.values = Protobuf(descriptor, selection, largest, registry)
            self.wants |= {"headers", "topics"} if registry else {"headers"}
        else:
            self.values = NestedJson(selection, largest)

    def read_keys(self, messages: Messages) -> ParsedDocuments:
        """Keys are JSON, or Avro where the values come with a registry."""
        keys = Messages(
            messages.keys or [None] * len(messages.values),
            headers=messages.headers,
            topics=messages.topics,
        )
        documents = self._json_keys.read(keys)
        if self._avro_keys and documents.failures:
            avro = self._avro_keys.read(keys)
            both = [*avro.messages, *documents.messages]
            documents = ParsedDocuments(avro.objects + documents.objects, np.array(both, np.intp))
        return documents
