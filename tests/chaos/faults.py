"""The faults. Each one ends with its victim at work again, so that the next hits something."""

import contextlib
import resource
import signal
import time

from tests.servers.kafka_group import assignment
from tests.servers.tools import wait_until

PATIENCE = 600
_JOINS = (
    {"series": "meter/*", "join": {"step": "1h", "aggregate": "sum", "every": "15m"}},
    {"series": "shop/*", "maturity": {"after": "3h", "default": 0}},
    {"series": "count/*", "maturity": {"after": "6h"}},
    {},
)
# The second differs in its windows, so that a reload rebuilds every stream.
MONITORS = tuple(
    [join | shape for join in _JOINS]
    for shape in (
        {"windows": [60, 100_000]},
        {"windows": [60, 90, 100_000], "missing_values": [-9]},
    )
)


def at_work(service):
    service.wait_status("/readyz", 200, PATIENCE, 0.25)


def kill(service, draw):
    service.kill()
    service.start(wait=None)
    if draw.random() < 0.1:  # once more, perhaps while it restores
        service.wait_status("/healthz", 200, PATIENCE)
        time.sleep(draw.uniform(0, 0.3))
        service.kill()
        service.start(wait=None)
    at_work(service)


def restart(service, draw):
    assert service.stop() == 0, service.output()[-3000:]
    service.start(wait=None)
    at_work(service)


@contextlib.contextmanager
def _frozen(service):
    service.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        service.process.send_signal(signal.SIGCONT)
    at_work(service)


def freeze(service, draw):
    with _frozen(service):
        time.sleep(draw.uniform(0.1, 1.5))


def full_disk(service, draw):
    service.limit_files(0)
    wait_until(
        lambda: "cannot save" in service.http.get("/readyz").text, "a failed save", PATIENCE, 0.25
    )
    time.sleep(draw.uniform(0, 0.5))
    service.limit_files()
    at_work(service)


def reload(service, draw=None, monitors=None):
    def reloads():
        return service.output().count("configuration reloaded")

    before, other = reloads(), service.config["monitors"] == MONITORS[0]
    service.config["monitors"] = monitors or MONITORS[other]
    service.write_config()
    service.process.send_signal(signal.SIGHUP)
    wait_until(lambda: reloads() > before, "the reload", PATIENCE, 0.25)


def bad_reload(service, draw):
    before = service.output().count("configuration refused")
    service.config_file.write_text(service.config_file.read_text() + "monitors: [{windows: 0}]\n")
    service.process.send_signal(signal.SIGHUP)
    wait_until(
        lambda: service.output().count("configuration refused") > before,
        "a refusal",
        PATIENCE,
        0.25,
    )


def evict(replicas, draw):
    """Freeze one until the others have its partitions."""
    victim, *others = draw.sample(replicas, len(replicas))
    count = victim.config["kafka"]["group"]["partitions"]

    def taken_over():
        return len({number for r in others for number in assignment(r)["partitions"]}) == count

    with _frozen(victim):
        wait_until(taken_over, "the others to take over", PATIENCE, 0.3)
        time.sleep(draw.uniform(0, 1))


def of_a_replica(fault):
    return lambda replicas, draw: fault(draw.choice(replicas), draw)


def move_leader(cluster, draw):
    cluster.move_leader(*draw.choice(cluster.victims))


def _to_a_broker(harm):
    def fault(cluster, draw):
        harm(cluster, draw.choice(cluster.nodes))
        cluster.heal()

    return fault


@_to_a_broker
def kill_broker(cluster, node):
    node.kill()
    cluster.wait_fenced(node)


@_to_a_broker
def restart_broker(cluster, node):
    node.stop()


@_to_a_broker
def freeze_broker(cluster, node):
    node.freeze()
    cluster.wait_fenced(node)


@_to_a_broker
def fill_brokers_disk(cluster, node):
    resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, (0, 0))
    cluster.wait_fenced(node)
    node.kill()


# In a thousand. What starts a broker, or waits out a replica's session, is slow and so is rarer.
_SINGLE = {
    "kill": (kill, 110),
    "freeze": (freeze, 100),
    "full disk": (full_disk, 80),
    "reload": (reload, 70),
    "bad reload": (bad_reload, 20),
}
MIX = {
    "http": _SINGLE,
    "single": _SINGLE | {"kill": (kill, 90)},
    "group": {
        "kill": (of_a_replica(kill), 20),
        "restart": (of_a_replica(restart), 10),
        "freeze": (of_a_replica(freeze), 80),
        "eviction": (evict, 10),
        "reload": (of_a_replica(reload), 60),
        "bad reload": (of_a_replica(bad_reload), 20),
    },
    "brokers": {
        "leader change": (move_leader, 50),
        "kill": (kill_broker, 3),
        "restart": (restart_broker, 3),
        "freeze": (freeze_broker, 3),
        "full disk": (fill_brokers_disk, 1),
    },
}
