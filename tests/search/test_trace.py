import numpy as np

from qtui.search.trace import MAX_ROWS, Trace


def test_the_trace_stays_bounded_and_keeps_its_spikes():
    trace = Trace()
    for i in range(3 * MAX_ROWS):
        trace.add(i, 0.0, 1e6 if i == 102 else 1 / (1 + i), np.zeros((1, 2)))
    assert len(trace.rows) <= MAX_ROWS
    assert max(row[2] for row in trace.rows) == 1e6
