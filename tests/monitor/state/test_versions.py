"""Release 0.2 refuses what it cannot hold, and the members of a group know each other's format."""

import os
import subprocess
import sys
from contextlib import closing

import pytest

from calibmon.model.outcomes import class_value
from calibmon.model.records import StreamKey
from calibmon.state import versions
from calibmon.state.ledger import Ledger
from calibmon.state.store import Store
from tests.feeding import batch, settings
from tests.servers import released

MEAN, INTERVAL = StreamKey("s", "m", "mean"), StreamKey("s", "m", "interval", 0.8)
LOGIN, WORD = StreamKey.of_class("s", "m", None, "login"), class_value("login", {})
OPEN_EACH = """
import sys
from pathlib import Path
from calibmon.config import Settings
from calibmon.state.ledger import Ledger
from calibmon.state.store import Store
for folder in sys.argv[1:]:
    try:
        print(len(Ledger(Settings(), Store(Path(folder)).records()).engine.series()))
    except Exception as error:
        print("newer" if "written by a newer calibmon" in str(error) else repr(error))
"""


def store(folder, records, monitor=None, checkpoint=False, document=None):
    with closing(Store(folder)) as opened:
        ledger = Ledger(settings(**monitor or {}), opened.records())
        ledger.apply(batch(records))
        if checkpoint:
            ledger.adopt(ledger.export(["s"]))
        if document:
            ledger.put_document("further", document)
        opened.save(ledger.changes(), {})
    return folder


def test_release_0_2_refuses_just_what_it_would_drop_or_misread(tmp_path):
    plain = [(MEAN, 0, 1), ("s", 0, 1)]
    sums = {"join": {"step": "1h", "aggregate": "sum"}}
    cases = [
        ("1", {"records": plain}),
        ("1", {"records": plain, "checkpoint": True, "monitor": {"tags": "{a}"}}),
        ("newer", {"records": plain, "document": {"open": [1]}}),
        ("newer", {"records": plain, "monitor": sums}),
        ("newer", {"records": plain, "monitor": {"maturity": {"after": "1h"}}}),
        *(
            ("newer", {"records": records, "checkpoint": checkpoint})
            for records in ([(LOGIN, 0, 0.5)], [("s", 0, WORD)])
            for checkpoint in (False, True)
        ),
    ]
    folders = [store(tmp_path / str(n), **options) for n, (_, options) in enumerate(cases)]
    paths = os.pathsep.join(str(released.tree("0.2") / root) for root in ("monitor", "kernels"))
    command, env = [sys.executable, "-c", OPEN_EACH, *folders], os.environ | {"PYTHONPATH": paths}
    found = subprocess.check_output(command, env=env, text=True, timeout=400)
    assert found.splitlines() == [expected for expected, _ in cases]


def test_a_further_document_is_restored_and_can_be_carried_over(tmp_path):
    with closing(Store(store(tmp_path, [(MEAN, 0, 1)], document={"open": [1]}))) as opened:
        ledger, other = Ledger(settings(), opened.records()), Ledger(settings(), {})
    other.adopt_documents(ledger)
    assert Ledger(settings(), other.changes()).document("further", dict) == {"open": [1]}
    assert ledger.document("another", dict) is None


@pytest.mark.parametrize(("client", "rows"), [("calibmon", 2), ("calibmon-2", 3), (None, 5)])
def test_a_member_is_sent_the_rows_that_it_can_read(client, rows):
    records = [(MEAN, 0, 1), ("s", 0, 1), (INTERVAL, 0, (1, 2)), (LOGIN, 0, 0.5), ("s", 1, WORD)]
    version = versions.of_client(client or versions.client_id())
    readable = versions.readable(batch(records), version)
    assert readable.value.tolist() == batch(records[:rows]).value.tolist()
    assert versions.of_batch(readable) == version
