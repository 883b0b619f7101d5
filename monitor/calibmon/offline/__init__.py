"""Work on a table of forecasts and verifications: test it, replay it, fit its climate, send it."""
