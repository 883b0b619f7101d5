SHARED ?= ../shared

.PHONY: incident-study problem-study scoreboards

incident-study: .venv/.dev .venv/.bench
	$(BIN)/python -m tests.watch.study --write

problem-study: .venv/.dev
	$(BIN)/python -m tests.problems.study --seed $(SEED)

# On real forecasts, which are not part of the project.
scoreboards: .venv/.dev
	$(BIN)/python $(SHARED)/scoreboard/laws.py --seed $(SEED)
	$(BIN)/python $(SHARED)/scoreboard/score.py --seed $(SEED)
	$(BIN)/python $(SHARED)/fleets/score.py --seed $(SEED)
