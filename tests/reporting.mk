.PHONY: report-study

report-study: .venv/.dev
	mkdir -p build/reports
	$(BIN)/python -m tests.reporting.study build/reports
