"""calibmon's compiled core: arrays in, arrays out. It is internal; use the API of `calibmon`.

From the bottom up:

    constants                        what the NumPy test shares with the kernels
    jit, fast_compile, cache         how code is compiled
    structs, simd, plain             what Numba lacks, and the same in plain Python
    layout, window_layout, allocator the structs, and the one array that they all live in
    nodes, tree, building            forecasts in order, with the extremes of their prefix sums
    pairs, residuals                 a stream's pairs in time order, and what each adds to a test
    overlap, screening, window       the sums of the test, kept up to date without wild pairs
    variance, testability,
    scores, exceptions               what is read from those sums
    months                           sums of the pairs that have left, for reports
    threshold, alert, dating, stream τ against its thresholds, as pairs come and go
    checks, watch                    find incidents; each has a list of its own
    rhythm, evidence                 what the problems need: when a feed is due, and each new pair
    cases, case_index, nearest       unmatched records, and where they are found
    tally, prefetching, join         how records become pairs
    rolling, storage, report,
    stream_report                    what else the engine calls
    record_batches, json_parts       cut Kafka's batches into messages, and those into fields
"""
