import threading

from calibmon.config.kafka import KafkaSettings
from calibmon.sources.kafka import watcher
from calibmon.sources.kafka.survey import Survey


def test_asking_during_the_first_survey_does_not_wait_out_the_interval(monkeypatch):
    looking, surveys = threading.Event(), []

    class Watcher(watcher.Watcher):
        def _look(self):
            looking.set()
            if not surveys:
                self._wake.wait(10)  # until it is asked
            surveys.append(Survey({}, {}, None))
            return surveys[-1]

    monkeypatch.setattr(watcher, "INTERVAL", 3600)
    subject = Watcher(KafkaSettings(), [], lambda admin, survey: None)
    subject.thread.start()
    try:
        assert looking.wait(30)
        assert subject.fresh(30) is surveys[1]
    finally:
        subject.stop()
