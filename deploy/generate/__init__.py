"""The source of the alert rules and the dashboard. `make generate` writes their files."""
