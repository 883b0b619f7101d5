import random
import time

import pytest

from tests.integration.traffic import figures, wait_figures
from tests.servers.calibmon import Service
from tests.servers.kafka_traffic import Traffic, wait_for_no_lag, wait_for_results
from tests.servers.tools import wait_until

KILLS = 20
PARTITIONS = (2, 3)


@pytest.mark.long
def test_twenty_kills_under_load_end_like_an_undisturbed_run(broker, tmp_path):
    traffic = Traffic(broker, streams=100, partitions=PARTITIONS)
    group, moments = traffic.kafka["group_id"], random.Random(0)
    victim = Service(tmp_path / "killed", traffic.config())
    undisturbed = Service(tmp_path / "undisturbed", traffic.config(group_id=f"{group}-calm"))

    def records_read(scrape):
        return scrape.total("calibmon_records_total")

    with undisturbed, victim:
        with traffic.flowing():
            for _ in range(KILLS):
                # In the backlog that its start has left, or in the live traffic after it.
                wait_until(lambda: records_read(victim.scrape()), "records", interval=0.01)
                time.sleep(moments.choice([0.05, 0.8]) * moments.random())
                victim.kill()
                victim.start()

        expected = traffic.expected()
        for service in (undisturbed, victim):
            wait_for_results(expected, service)
            wait_for_no_lag(sum(PARTITIONS), service)
        wait_figures(victim, figures(undisturbed.scrape()))
        scrape = victim.scrape()
        # It went on from its store, and did not just read the topics again.
        assert records_read(scrape) < records_read(undisturbed.scrape()) / 2
        assert scrape.total("calibmon_offset_gaps_total") == 0
        assert scrape.total("calibmon_pending") == undisturbed.scrape().total("calibmon_pending")
        wait_until(lambda: broker.committed(group) == broker.offsets(*traffic.topics), "commits")
