import json
import subprocess
import sys

import pytest

from calibmon.config.limits import MOST_RECORDS
from tests.monitor.decode.cases import decode, refusals, text

# Each message fills the default size limit. Parsed naively, most would take a gigabyte.
CAPPED = r"""
import collections, json, resource
from calibmon.config import Settings
from calibmon.decode import Decoder

decoder = Decoder(Settings(), "forecast")
good = b'{"series":"a","valid_time":0,"kind":"mean","value":1}'
decoder.decode([good, b"[oops]"])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200 * 2**20,) * 2)
record = good[:-1].replace(b"mean", b"ensemble")
shapes = {
    "objects": (b"[", b"{},", b"{}]"),
    "numbers": (b"[", b"1,", b"1]"),
    "lines": (b"", b"{}\n", b""),
    "blank lines": (good, b"\n", good),
    "brackets": (b"", b"[", b""),
    "members": (record + b',"members":[', b"1,", b"1]}"),
    "missing members": (record + b',"members":[', b"NaN,", b"1]}"),
    "large ensembles": (b"", record + b',"members":[' + b"1," * 9999 + b"1]}\n", b""),
    "series as text": (record + b',"series":"', b"x", b'"}'),
    "series as array": (record + b',"series":[', b"[],", b"1]}"),
    "digits": (good[:-1] + b',"value":', b"9", b"}"),
    "unknown field": (good[:-1] + b',"other":[', b"{},", b"NaN]}"),
}
found = {}
for name, (head, unit, tail) in shapes.items():
    message = head + unit * ((16 * 2**20 - 200) // len(unit)) + tail
    decoded = decoder.decode([good, message])
    found[name] = [decoded.accepted, *(rejection.reason for rejection in decoded.rejections)]
print(json.dumps(found))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_the_largest_messages_are_dealt_with_under_a_cap_on_memory():
    done = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode()
    assert json.loads(done.stdout) == {
        "objects": [1, "too_large"],
        "numbers": [1, "too_large"],
        "lines": [1, "too_large"],
        "blank lines": [3],
        "brackets": [1, "too_deep"],
        "members": [1, "too_many_members"],
        "missing members": [1, "too_many_members"],
        "large ensembles": [836],
        "series as text": [1, "label_too_long"],
        "series as array": [1, "bad_label"],
        "digits": [1, "value_too_large"],
        "unknown field": [2],
    }


def test_the_size_limit_is_exact():
    decoded = decode([text(), text() + b" "], limits={"max_body_bytes": len(text())})
    assert (decoded.accepted, refusals(decoded)) == (1, [(1, 0, "too_large")])
    assert "limits.max_body_bytes" in decoded.rejections[0].message


@pytest.mark.parametrize("form", [(b"[", b",", b"]"), (b"", b"\n", b"\n")])
def test_the_limit_on_records_is_exact(form):
    opening, separator, closing = form
    record = b'{"series":"{","valid_time":0,"value":1}'
    full = opening + separator.join([record] * MOST_RECORDS)
    decoded = decode([full + closing, full + separator + record + closing], "verification")
    assert (decoded.accepted, refusals(decoded)) == (MOST_RECORDS, [(1, 0, "too_large")])
