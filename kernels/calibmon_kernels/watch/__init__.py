"""The incident watch, which compares a stream with its own past. docs/incidents.md has the method.

From the bottom up:

    constants, parameters the faults that are looked for; every parameter, with its reason
    layout                the state of a watch, which is one block without pointers
    sketch                an error's normal score among the earlier ones
    averages              moving averages of a signal, each against its own past
    cusums                the evidence for one fault since it was last nil
    errors, chances       what a sound pair says: for a forecast of a value, and for a probability
    incident              an incident's life
    step, feeding         one pair's way through the checks and the watch
    horizon               keeps a watch in step with its stream, through late pairs and revisions
    reading               what Python calls
"""
