"""Where the options name no forecast, the table may be of a format that needs none."""

from dataclasses import replace

from calibmon.offline import hubverse
from calibmon.offline.cases import Cases
from calibmon.offline.choice import ColumnChoice
from calibmon.offline.presets import MatchedPairs, Preset
from calibmon.tables.files import TableFiles
from calibmon.tables.names import INDEX, Wanted


def read_cases(files: TableFiles, choice: ColumnChoice, sending: bool) -> Cases:
    preset = Preset()
    if choice.time == "":  # the name that the file gives an index
        choice = replace(choice, time=INDEX)
    # Verifications alone may be sent, from a table of any format.
    if not choice.form and not (sending and choice.observed and not files.verifications):
        files = hubverse.whole_hub(files)
        first = files.peek(Wanted([*hubverse.MARKS, *MatchedPairs.MARKS]))
        if first and all(map(first.has, hubverse.MARKS)):
            preset = hubverse.Hub(first, files, choice)
            files, choice = preset.complete(files, sending)
        elif first and all(map(first.has, MatchedPairs.MARKS)):
            preset = MatchedPairs(first)
            choice = preset.complete(choice, sending)
        elif not first:
            files.read(Wanted(MatchedPairs.MARKS))  # which says what is wrong
    choice.check()
    if sending and not (choice.form or choice.observed):
        raise ValueError("say what to send: --forecast or --members, --observed, or both")
    if sending and not (choice.time or (choice.issue_time and choice.lead)):
        raise ValueError("give --time, or two of --time, --issue-time and --lead")
    if not sending and not choice.form:
        raise ValueError("name the forecasts with --forecast COL, or an ensemble with --members")
    if not sending and not choice.observed:
        raise ValueError("name the column of the verifications with --observed COL")
    return Cases(files, choice, preset)
