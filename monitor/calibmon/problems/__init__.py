"""Pools the evidence of a fleet's streams, and reports one problem for each cause.

docs/problems.md has the method. From the bottom up:

    cohorts    the streams that share a label or a tag, and the fewest labels that name some
    spans      a pool's sums over the open span of time, which can be added
    pool       each cohort's averages against its own past
    pools      a pool for each pace, kept in step with the fleet
    broken     which failed checks and missing records are more than chance would give
    cases      a problem while it lasts
    wording    its sentence
    stored     what is kept in the store
    judge      puts these together
"""

from calibmon.problems.judge import Judge

__all__ = ["Judge"]
