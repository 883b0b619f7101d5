"""Pools the evidence of a fleet's streams, and reports one problem for each cause.

docs/problems.md has the method. From the bottom up:

    cohorts      the streams that share a label or a tag, and the fewest labels that name some
    fleet        the streams as the engine has them at one moment
    findings     some streams have one fault
    pool         sums over a span of time, and each cohort's averages against its own past
    attribution  which streams and which cause are behind a change
    pools        a pool for each pace, kept in step with the fleet
    broken       which failed checks and missing records are more than chance would give
    cases        a problem while it lasts, and which findings belong to it
    wording      its sentence
    changes      its figures, scope, urgency and end
    stored       what is kept in the store
    judge        puts these together
"""

from calibmon.problems.judge import Judge

__all__ = ["Judge"]
