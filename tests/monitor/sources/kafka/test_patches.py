"""The patches lean on kafka-python's insides. These tests say where to look when those change."""

import ast
import hashlib
import inspect
import pkgutil
from pathlib import Path

import kafka
import pytest

import calibmon

PACKAGE = Path(calibmon.__file__).parent
PATCHES = PACKAGE / "sources" / "kafka" / "patches"

# For each patch, the code that it replaces or relies on, with a digest of that code's source.
RELIED_ON = {
    "__init__.py": {
        "cluster:ClusterMetadata.get_coordinator": "8954c92f",
        "record.default_records:DefaultRecordBatch.__init__": "8df1286e",
    },
    "connections.py": {
        "net.compat:KafkaNetClient.__init__": "9d5a78ad",
        "net.connection:KafkaConnection.connection_lost": "588d4353",
        "net.connection:KafkaConnection.connection_made": "2e7ce062",
        "net.manager:KafkaConnectionManager._build_transport": "0362b0a7",
        "net.manager:KafkaConnectionManager._connect": "866ba191",
        "net.manager:KafkaConnectionManager._do_bootstrap": "2c76a7a9",
        "net.manager:KafkaConnectionManager.get_connection": "e18f019d",
        "net.manager:KafkaConnectionManager.least_loaded_node": "5d34ab35",
        "cluster:ClusterMetadata.metadata_request": "21bd6ac3",
    },
    "fetcher.py": {
        "consumer.fetcher:Fetcher.PartitionRecords": "cf2214c6",
        "consumer.fetcher:Fetcher.__init__": "fa84178b",
        "consumer.fetcher:Fetcher._append": "341c09c7",
        "consumer.fetcher:Fetcher._fetchable_partitions": "ac80c911",
        "consumer.fetcher:Fetcher._handle_fetch_response": "8d821023",
        "consumer.fetcher:Fetcher._on_partition_records_drain": "fcdb06dc",
        "consumer.fetcher:Fetcher._parse_fetched_data": "3cd93b6d",
        "consumer.group:KafkaConsumer._poll_once": "8d14bf9d",
    },
    "producers.py": {
        "producer.kafka:KafkaProducer.close": "431699b8",
        "producer.sender:Sender._dispatch_error": "4019d9d8",
        "producer.sender:Sender.force_close": "7963a0d2",
        "producer.transaction_manager:TransactionManager._enqueue_request": "002bb9e0",
        "producer.transaction_manager:TransactionalRequestResult": "cd4498a1",
    },
    "wire.py": {
        "net.transport:KafkaSSLTransport._sock_recv": "0a592f23",
        "net.transport:KafkaTCPTransport._sock_recv": "2594a6a6",
        "protocol.parser:KafkaProtocol._process_response": "ccfc0aa6",
        "protocol.parser:KafkaProtocol.receive_bytes": "d54b3fe4",
    },
}


def digest(name):
    try:
        source = inspect.getsource(pkgutil.resolve_name(f"kafka.{name}"))
    except (AttributeError, ImportError):
        return "gone"
    return hashlib.sha256(source.encode()).hexdigest()[:8]


@pytest.mark.parametrize("patch", sorted(path.name for path in PATCHES.glob("*.py")))
def test_the_library_is_as_the_patch_expects(patch):
    changed = {
        name: now for name, then in RELIED_ON[patch].items() if (now := digest(name)) != then
    }
    assert not changed, (
        f"kafka-python {kafka.__version__} has changed code that patches/{patch} relies on. Read "
        f"the two side by side, run tests/integration/test_kafka_*.py, and note here: {changed}"
    )


def test_no_other_user_of_the_library_touches_a_private_member():
    found = []
    for path in PACKAGE.rglob("*.py"):
        text = path.read_text()
        if PATCHES in path.parents or "from kafka" not in text:
            continue
        found += [
            f"{path.relative_to(PACKAGE)}: {ast.unparse(node)}"
            for node in ast.walk(ast.parse(text))
            if isinstance(node, ast.Attribute)
            and node.attr.startswith("_")
            and not node.attr.endswith(("__", "_asdict", "_replace"))
            and ast.unparse(node.value) not in ("self", "super()")
        ]
    assert found == []
