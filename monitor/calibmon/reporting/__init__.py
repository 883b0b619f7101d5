"""The figures of a period's report, as pure functions. Each replica makes a part of them."""
