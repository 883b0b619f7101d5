"""How release 0.2 made the sample beside this file.

`python -m tests.monitor.state.format2.make EMPTY_FOLDER` runs that release. The sample stands for
the stores of its users, so it is never made again. It holds the store, a backup of it, and what
the release itself reported at the end.
"""

import lzma
import sys
from pathlib import Path

import msgspec

from tests.monitor.state.format2 import traffic
from tests.servers import released
from tests.servers.calibmon import Service


def make(folder):
    config = {"monitors": traffic.MONITORS}
    with Service(folder / "service", config, command=released.command("0.2")) as service:

        def send(side, records):
            assert not service.post(side, records)["rejected"]

        streams = traffic.run(service, send)
        backup = service.http.get("/api/v1/backup").raise_for_status().content
        assert service.stop() == 0
    store = (service.state_dir / "calibmon.db").read_bytes()
    return {"config": config, "streams": streams, "store": store, "backup": backup}


def write(folder, sample):
    (folder / "sample.msgpack.xz").write_bytes(lzma.compress(msgspec.msgpack.encode(sample)))


def read(folder):
    return msgspec.msgpack.decode(lzma.decompress((folder / "sample.msgpack.xz").read_bytes()))


if __name__ == "__main__":
    write(Path(sys.argv[1]), make(Path(sys.argv[1])))
