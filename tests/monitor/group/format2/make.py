"""How a group of release 0.2 made the sample beside this file.

`python -m tests.monitor.group.format2.make EMPTY_FOLDER` runs that release against a broker. The
sample stands for the topics of its users, so it is never made again. It holds the state topic as
compaction would leave it, and what the release itself reported at the end.
"""

import json
import sys
from pathlib import Path

from tests.monitor.group.format1.make import dump
from tests.monitor.state.format2 import traffic
from tests.monitor.state.format2.make import write
from tests.servers import released
from tests.servers.calibmon import Service
from tests.servers.kafka import Broker
from tests.servers.kafka_traffic import wait_for_no_lag
from tests.servers.tools import wait_until

CONFIG = {"monitors": traffic.MONITORS, "kafka": {"scale_out": True, "group": {"partitions": 2}}}


def make(folder, broker):
    topics = {side: broker.create_topic(f"{side}s") for side in ("forecast", "verification")}
    config = CONFIG | {"kafka": CONFIG["kafka"] | {"bootstrap_servers": [broker.address]}}
    with Service(folder / "replica", config, command=released.command("0.2")) as replica:

        def send(side, records):
            broker.send(topics[side], [json.dumps(records).encode()])
            ends = broker.offsets(*topics.values()).items()
            wait_until(lambda: ends <= broker.committed("calibmon").items())
            wait_for_no_lag(4, replica)

        streams = traffic.run(replica, send)
        assert replica.stop() == 0
    latest = {(number, key): value for number, key, value in dump(broker, "calibmon-state")}
    state = [(*place, value) for place, value in latest.items()]
    return {"config": CONFIG, "streams": streams, "state": state}


if __name__ == "__main__":
    target = Path(sys.argv[1])
    with Broker(target / "kafka") as running:
        write(target, make(target, running))
