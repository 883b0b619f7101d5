"""The HTTP side: metrics, probes, posted messages, the JSON API and the status page."""
