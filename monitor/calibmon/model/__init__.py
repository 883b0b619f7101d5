"""The terms that all stages share: kinds of forecast, streams, records and times."""
